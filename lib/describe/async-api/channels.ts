import type { StompJson, StompSchemaDescription } from '../description.js';

export type JsonObject = { [key: string]: StompJson | undefined };

/** A reference to another part of the document. */
export type Reference = { $ref: string };

/** The keywords of JSON Schema whose values are data, in which a `$ref` is no reference. */
const DATA_KEYWORDS = ['const', 'default', 'enum', 'examples'];
/** The keywords whose keys are names that the user chose. */
const NAMED_SCHEMAS = ['properties', 'patternProperties', 'definitions', '$defs', 'dependencies'];

/** Gives out the keys of one map of the document. They hold only characters that every AsyncAPI tool accepts. */
export class Ids {
  private readonly taken = new Set<string>();

  next(...parts: (string | undefined)[]): string {
    const name = parts
      .filter((part) => part !== undefined)
      .join('.')
      .replace(/[^\w.-]+/g, '_');
    let id = name;
    for (let count = 2; this.taken.has(id); count++) id = `${name}_${count}`;
    this.taken.add(id);
    return id;
  }
}

/** One destination, or the replies to its requests, with the kinds of message that pass through it. */
export class Channel {
  readonly reference: Reference;
  private readonly messages = new Map<string, { id: string; message: JsonObject }>();
  private readonly ids = new Ids();

  constructor(
    readonly id: string,
    private readonly fields: JsonObject,
  ) {
    this.reference = { $ref: `#/channels/${id}` };
  }

  /** Equal messages are listed once. Without a schema, the payload is open. */
  addMessage(name: string, fields: JsonObject, schema?: StompSchemaDescription): Reference {
    const key = JSON.stringify([name, fields, schema?.jsonSchema ?? {}]);
    if (!this.messages.has(key)) {
      const id = this.ids.next(name);
      const payload = embed(schema?.jsonSchema ?? {}, `${this.reference.$ref}/messages/${id}/payload`);
      const contentType = payload.type === 'string' ? 'text/plain' : undefined;
      this.messages.set(key, { id, message: { ...fields, contentType, payload: payload as StompJson } });
    }
    return { $ref: `${this.reference.$ref}/messages/${this.messages.get(key)!.id}` };
  }

  toJSON(): object {
    const messages = [...this.messages.values()].map(({ id, message }) => [id, message] as const);
    return { ...this.fields, messages: Object.fromEntries(messages) };
  }
}

/** `/topic/orders.*` is `topic.orders.any`, as in the name of its dead-letter queue. */
export function nameOf(destination: string): string {
  return destination.replace(/^\//, '').replaceAll('/', '.').replaceAll('*', 'any').replace(/[#>]/g, 'all');
}

/** An AsyncAPI address cannot hold `#` or `?`, and takes braces for a parameter. */
export function addressOf(destination: string): JsonObject {
  if (!/[#?{}]/.test(destination)) return { address: destination };
  if (!/^[^#?{}]*[./]#$/.test(destination)) return { address: null, 'x-destination': destination };
  return {
    address: destination.replace('#', '{rest}'),
    parameters: { rest: { description: 'Any further parts of the name.' } },
    'x-destination': destination,
  };
}

/** A schema's references start at its own root, so they must follow it to its `location` in the document. */
function embed(schema: JsonObject, location: string): JsonObject {
  const moved = moveReferences(schema as StompJson, location) as JsonObject;
  return { ...moved, $schema: undefined };
}

function moveReferences(value: StompJson, location: string, keysAreNames = false): StompJson {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => moveReferences(item, location));
  const entries = Object.entries(keysAreNames ? value : withoutRefProperty(value)).map(
    ([key, item]): [string, StompJson] => {
      if (keysAreNames) return [key, moveReferences(item, location)];
      if (DATA_KEYWORDS.includes(key)) return [key, item];
      if (key === '$ref' && typeof item === 'string') return [key, item.replace(/^#(?=\/|$)/, location)];
      return [key, moveReferences(item, location, NAMED_SCHEMAS.includes(key))];
    },
  );
  return Object.fromEntries(entries);
}

/** AsyncAPI tools take a property that is named `$ref` for a reference. A pattern describes it just as well. */
function withoutRefProperty(schema: { [key: string]: StompJson }): { [key: string]: StompJson } {
  const { $ref, ...properties } = Object(schema.properties) as Record<string, StompJson>;
  if ($ref === undefined) return schema;
  const patternProperties = { ...(schema.patternProperties as object), '^\\$ref$': $ref };
  return { ...schema, properties, patternProperties };
}
