import { payloadSchemaOf, type StompContract } from '../contracts/contract.js';
import type { StandardSchema } from '../contracts/standard-schema.js';
import type { Handler } from '../nest/delivery/subscription-config.js';
import { payloadDecoratorSchemaOf } from '../nest/nest-internals.js';
import { messageOf } from '../protocol/error.js';
import type { StompMessageDescription, StompSchemaDescription } from './description.js';

/** The part of https://standardschema.dev/json-schema that is used here. */
interface JsonSchemaSource {
  readonly vendor: string;
  readonly jsonSchema?: { input(options: { target: string }): object };
}

export function describeContract(contract: StompContract | undefined): StompMessageDescription {
  if (!contract) return {};
  return {
    description: contract.description,
    payload: describeSchema(payloadSchemaOf(contract)),
    reply: contract['~stomp'] === 'request' ? describeSchema(contract.output) : undefined,
  };
}

/** By the handler's contract, or else by its `@Payload({ schema })`. */
export function describeHandledMessage({ contract, origin }: Handler): StompMessageDescription {
  if (contract || !origin) return describeContract(contract);
  const schema = payloadDecoratorSchemaOf(origin.prototype, origin.method) as StandardSchema | undefined;
  return schema ? { payload: describeSchema(schema) } : {};
}

/** The wire carries a schema's input, for a reply too. Draft 7 is the version that AsyncAPI builds on. */
function describeSchema(schema: StandardSchema): StompSchemaDescription {
  try {
    const { vendor, jsonSchema }: JsonSchemaSource = schema['~standard'];
    if (jsonSchema) {
      const json = JSON.stringify(jsonSchema.input({ target: 'draft-07' }));
      return { jsonSchema: JSON.parse(json) as StompSchemaDescription['jsonSchema'] };
    }
    const problem =
      vendor === 'valibot'
        ? 'Wrap it in toStandardJsonSchema() from @valibot/to-json-schema.'
        : `This version of ${vendor} does not implement Standard JSON Schema.`;
    return { jsonSchema: {}, problem };
  } catch (error) {
    return { jsonSchema: {}, problem: messageOf(error).replace(/\s+/g, ' ').trim() };
  }
}
