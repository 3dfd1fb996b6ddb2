/** A copy that has this length. The new places are 0. */
export function grownTo<Numbers extends Float64Array | Float32Array | Int32Array>(
  numbers: Numbers,
  length: number,
): Numbers {
  const larger = new (numbers.constructor as new (length: number) => Numbers)(length)
  larger.set(numbers)
  return larger
}

/** A binary search for how many items pass the test. Those that pass must all come first. */
export function partitionPoint<Item>(items: Item[], test: (item: Item) => boolean): number {
  let [low, high] = [0, items.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (test(items[middle])) low = middle + 1
    else high = middle
  }
  return low
}
