const { NODE, quoted } = require('./measure.js')

/** A command that prints a line of JSON for each row. */
function duckdb(sql) {
  const script = `require(${JSON.stringify(require.resolve('@duckdb/node-api'))}).DuckDBConnection.create()
    .then((db) => db.runAndReadAll(process.argv[1]))
    .then((result) => console.log(result.getRowObjectsJson().map((row) => JSON.stringify(row)).join('\\n')))`
  return `${NODE} -e ${quoted(script)} ${quoted(sql)}`
}

module.exports = { duckdb }
