// What the two demo apps sell, and the visitors that they get.
const PRODUCTS = 200
const VISITORS = 8

function findProduct(id) {
  if (id % 97 === 0) throw new Error(`the stock service timed out on product ${id}`)
  return id <= PRODUCTS ? { id, name: `Product ${id}`, price: 5 + (id % 40) } : undefined
}

async function sendTraffic(port, requests) {
  const visit = async () => {
    for (let n = 0; n < requests / VISITORS; n++) {
      const response = await fetch(
        `http://127.0.0.1:${port}/products/${1 + Math.floor(Math.random() ** 2 * PRODUCTS * 1.1)}`,
      )
      await response.arrayBuffer()
    }
  }
  await Promise.all(Array.from({ length: VISITORS }, visit))
  await fetch(`http://127.0.0.1:${port}/products/97`).then((response) => response.arrayBuffer())
}

module.exports = { findProduct, sendTraffic }
