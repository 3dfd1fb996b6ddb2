export { readLastRecords } from '../order/reader.js'
