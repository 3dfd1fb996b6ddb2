const SERIES = [
  ['gzip -6', '#c4c9d1'],
  ['zstd -3', '#9aa3b0'],
  ['zstd -19', '#667085'],
  ['pygmylog', '#d9480f'],
]
const [LEFT, WIDTH, BAR, GAP, TOP] = [90, 500, 13, 14, 58]

/** An SVG of each log's stored size, as a share of what gzip takes. */
function sizeChart(logs) {
  const text = (x, y, words, more = '') => `<text x="${x}" y="${y}"${more}>${words}</text>`
  const legend = SERIES.map(
    ([name, colour], index) =>
      `<rect x="${LEFT + index * 100}" y="32" width="11" height="11" fill="${colour}"/>${text(LEFT + 16 + index * 100, 42, name)}`,
  )
  const groupHeight = SERIES.length * BAR + GAP
  const groups = logs.map(({ name, sizes }, row) => {
    const top = TOP + row * groupHeight
    const largest = Math.max(...SERIES.map(([series]) => sizes[series]))
    const bars = SERIES.map(([series, colour], index) => {
      const width = Math.round((sizes[series] / largest) * WIDTH)
      const y = top + index * BAR
      return `<rect x="${LEFT}" y="${y}" width="${width}" height="${BAR - 2}" fill="${colour}"/>${text(LEFT + width + 5, y + 10, `${Math.round(sizes[series] / 1024)} KiB`)}`
    })
    return text(LEFT - 8, top + 2 * BAR + 3, name, ' text-anchor="end"') + bars.join('')
  })
  const height = TOP + logs.length * groupHeight
  const title = 'Stored size of six logs of 10 to 16 MB (shorter is better)'
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="660" height="${height}" font-family="sans-serif" font-size="11" fill="#222" role="img">`,
    `<title>${title}</title><rect width="660" height="${height}" fill="#fff"/>${text(LEFT, 20, title, ' font-size="14" font-weight="bold"')}`,
    ...legend,
    ...groups,
    '</svg>\n',
  ].join('\n')
}

module.exports = { sizeChart }
