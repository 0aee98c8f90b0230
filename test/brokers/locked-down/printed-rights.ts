// Reads the rights out of a printed configuration, and adds one account for each that has all rights but that one.
import { APP, type BrokerFamily } from '../../support/index.js';

export interface Variants {
  configuration: string;
  /** Each login lacks its right, such as `read orders`. */
  lacking: { login: string; right: string }[];
}

const loginOf = (index: number) => `lacking-${index}`;

/** `grant` ends just before the account's name. `rightOf` names the right, from all the text up to there. */
function xmlVariants(xml: string, grant: RegExp, rightOf: (before: string) => string): Variants {
  const lacking = [...xml.matchAll(grant)].map(({ index }, number) => ({
    login: loginOf(number),
    right: rightOf(xml.slice(0, index)),
  }));
  let number = 0;
  const configuration = xml.replace(grant, () => {
    const without = lacking[number++];
    return [APP, ...lacking.filter((other) => other !== without)].map(({ login }) => login).join(',');
  });
  return { configuration, lacking };
}

const lastOf = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].at(-1)![1];

function definitionVariants(json: string): Variants {
  const definitions = JSON.parse(json);
  const kinds = ['permissions', 'topic_permissions'];
  const alternativesOf = (pattern = '^$') => (pattern === '^$' ? [] : pattern.slice(2, -2).split('|'));
  const rights = kinds.flatMap((kind) =>
    ['configure', 'write', 'read'].flatMap((right) =>
      alternativesOf(definitions[kind][0][right]).map((name) => ({ kind, right, name })),
    ),
  );
  rights.forEach(({ kind, right, name }, number) => {
    for (const each of kinds) definitions[each].push({ ...definitions[each][0], user: loginOf(number) });
    const others = alternativesOf(definitions[kind][0][right]).filter((other) => other !== name);
    definitions[kind].at(-1)[right] = others.length === 0 ? '^$' : `^(${others.join('|')})$`;
  });
  return {
    configuration: JSON.stringify(definitions),
    lacking: rights.map(({ kind, right, name }, number) => ({
      login: loginOf(number),
      right: `${right} ${kind === 'permissions' ? '' : 'the topic '}${name}`,
    })),
  };
}

export const VARIANTS: Record<Exclude<BrokerFamily, 'embedded'>, (printed: string) => Variants> = {
  rabbitmq: definitionVariants,
  activemq: (xml) =>
    xmlVariants(xml, /(?<=(?:read|write|admin)=")app(?=")/g, (before) => {
      const entry = before.slice(before.lastIndexOf('<'));
      return `${lastOf(entry, /(\w+)="$/g)} ${/ (?:queue|topic)="([^"]+)"/.exec(entry)?.[1] ?? 'temp queues'}`;
    }),
  artemis: (xml) =>
    xmlVariants(
      xml,
      /(?<=roles=")app(?=")/g,
      (before) => `${lastOf(before, /type="(\w+)"/g)} ${lastOf(before, /match="([^"]+)"/g)}`,
    ),
};
