/** Gives, for each contender, the milliseconds per operation in each of the alternating rounds. */
export async function alternate(
  contenders: readonly (() => Promise<unknown>)[],
  { rounds, operations, concurrency = 1 }: { rounds: number; operations: number; concurrency?: number },
): Promise<number[][]> {
  const samples = contenders.map((): number[] => []);
  // The first rounds only warm up.
  for (let round = -Math.ceil(rounds / 4); round < rounds; round++) {
    const order = [...contenders.keys()];
    for (const index of round % 2 === 0 ? order : order.reverse()) {
      const start = performance.now();
      await repeat(contenders[index], operations, concurrency);
      if (round >= 0) samples[index].push((performance.now() - start) / operations);
    }
  }
  return samples;
}

export async function repeat(
  work: () => Promise<unknown>,
  times: number,
  concurrency: number,
): Promise<void> {
  let left = times;
  const lane = async (): Promise<void> => {
    while (left-- > 0) await work();
  };
  await Promise.all(Array.from({ length: concurrency }, lane));
}
