let embedding = 0;

/** While this runs, `getFormattedQuery` keeps its placeholders, since its text becomes part of a statement. */
export function whileEmbedding<Result>(build: () => Result): Result {
  embedding++;
  try {
    return build();
  } finally {
    embedding--;
  }
}

export function isEmbedding(): boolean {
  return embedding > 0;
}
