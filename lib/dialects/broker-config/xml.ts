// Writes XML as lists of lines.
import { cannotConfigure } from './needs.js';

/** Both brokers replace `${…}` before they read the file, and Spring runs `#{…}` as code. Neither can be escaped. */
const EXPRESSION = /[$#]\{/;
const NOT_IN_XML = /[\p{Cc}\p{Cs}\ufffe\uffff]/u;
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** Refuses a name that the broker would read as another. */
export function requireLiteral(broker: string, name: string): string {
  if (EXPRESSION.test(name)) throw cannotConfigure(broker, name, 'the broker would read an expression in it');
  if (NOT_IN_XML.test(name)) throw cannotConfigure(broker, name, 'XML cannot hold one of its characters');
  if (name !== name.trim()) throw cannotConfigure(broker, name, 'the broker would drop the space around it');
  return name;
}

/** A comma would make a list of roles, and `*` stands for all of them. */
export function requireRole(broker: string, role: string): string {
  if (/[,*\s]/.test(role))
    throw cannotConfigure(broker, role, 'a role has no comma, "*" or space in its name');
  return requireLiteral(broker, role);
}

/** `content` is the element's text, or the lines of its children. */
export function element(
  name: string,
  attributes: Record<string, string>,
  content: string | string[] = [],
): string[] {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${escape(value)}"`);
  const start = `<${name}${pairs.join('')}`;
  if (typeof content === 'string') return [`${start}>${escape(content)}</${name}>`];
  return content.length === 0
    ? [`${start}/>`]
    : [`${start}>`, ...content.map((line) => `  ${line}`), `</${name}>`];
}

/** An element that only holds others, and is left out if there are none. */
export function section(name: string, children: string[]): string[] {
  return children.length === 0 ? [] : element(name, {}, children);
}

/** For our own words only. A name could hold `--`, which would end the comment. */
export function comment(...lines: string[]): string[] {
  return lines.length === 1 ? [`<!-- ${lines[0]} -->`] : ['<!--', ...lines.map((line) => `  ${line}`), '-->'];
}

function escape(text: string): string {
  return text.replace(/[&<>"]/g, (character) => ENTITIES[character]!);
}
