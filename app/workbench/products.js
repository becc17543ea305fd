// The products, with their schemas and examples, from the service's own OpenAPI document.

const PREFIX = "/v1/price/";

function withoutReferences(node, schemas) {
  if (Array.isArray(node)) return node.map((item) => withoutReferences(item, schemas));
  if (node === null || typeof node !== "object") return node;
  const { $ref, ...own } = node;
  const target = $ref ? withoutReferences(schemas[$ref.split("/").pop()], schemas) : {};
  const entries = Object.entries(own).map(([key, part]) => [key, withoutReferences(part, schemas)]);
  return { ...target, ...Object.fromEntries(entries) };
}

/** A map from each product's name to its request `schema` and its `examples` by title. */
export function productsOf({ paths, components }) {
  const products = new Map();
  for (const [path, { post }] of Object.entries(paths)) {
    if (!path.startsWith(PREFIX)) continue;
    const { schema, examples } = post.requestBody.content["application/json"];
    products.set(path.slice(PREFIX.length), {
      schema: withoutReferences(schema, components.schemas),
      examples: new Map(Object.entries(examples).map(([title, { value }]) => [title, value])),
    });
  }
  return products;
}
