import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

const require = createRequire(import.meta.url);
const validators = new Map();
let description;

/** What GitHub's own description of its API has against a request, if anything. */
export function whyInvalidForGithub({ method, path, query, body }) {
  description ??= JSON.parse(
    readFileSync(require.resolve("@octokit/openapi/generated/api.github.com.json"), "utf8"),
  );
  for (const [template, operations] of Object.entries(description.paths)) {
    const operation = operations[method.toLowerCase()];
    const inPath = operation && parametersIn(path, template);
    if (!inPath) continue;
    const key = `${method} ${template}`;
    if (!validators.has(key)) validators.set(key, validatorsFor(operation));
    const faults = Object.entries({ path: inPath, query: { ...query }, body }).flatMap(([part, value]) => {
      const validate = validators.get(key)[part];
      return validate(value)
        ? []
        : validate.errors.map((error) => `${part}${error.instancePath} ${error.message}`);
    });
    return faults.join("; ") || undefined;
  }
  return `there is no operation ${method} ${path}`;
}

function parametersIn(path, template) {
  const [given, wanted] = [path.split("/"), template.split("/")];
  if (given.length !== wanted.length || wanted.some((part, at) => part[0] !== "{" && part !== given[at]))
    return;
  return Object.fromEntries(
    wanted.flatMap((part, at) => (part[0] === "{" ? [[part.slice(1, -1), given[at]]] : [])),
  );
}

function resolved(value) {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(resolved);
  if (value.$ref)
    return resolved(
      value.$ref
        .split("/")
        .slice(1)
        .reduce((inner, key) => inner[key], description),
    );
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, resolved(inner)]));
}

/** Stricter than GitHub, which passes over a misspelt name in silence. */
function validatorsFor(operation) {
  const { Ajv } = require("ajv");
  const compile = (schema, coerceTypes) =>
    new Ajv({ strict: false, validateFormats: false, validateSchema: false, coerceTypes }).compile(schema);
  const parameters = (place) => {
    const own = resolved(operation.parameters ?? []).filter((parameter) => parameter.in === place);
    const properties = Object.fromEntries(own.map(({ name, schema }) => [name, schema]));
    const required = own.filter((parameter) => parameter.required).map(({ name }) => name);
    return compile({ type: "object", properties, required, additionalProperties: false }, true);
  };
  const body = resolved(operation.requestBody)?.content["application/json"].schema;
  return {
    path: parameters("path"),
    query: parameters("query"),
    body: compile(body ? { ...body, additionalProperties: false } : { type: "null" }, false),
  };
}
