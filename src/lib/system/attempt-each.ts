/** Works on the items in turn. One that fails does not keep the others from their turn: the first error is thrown at the end. */
export async function attemptEach<Item>(items: Item[], work: (item: Item) => Promise<void>): Promise<void> {
  const errors: unknown[] = [];
  for (const item of items) await work(item).catch((error) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}
