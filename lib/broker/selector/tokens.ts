import { quote, type StompError } from '../../protocol/error.js';
import { frameError } from '../frame-error.js';

export interface Token {
  /** `syntax` is a keyword, in capitals, or a symbol. */
  readonly kind: 'string' | 'number' | 'identifier' | 'syntax' | 'end';
  readonly text: string;
  readonly offset: number;
}

const KEYWORD = /^(?:AND|OR|NOT|IN|LIKE|ESCAPE|BETWEEN|IS|NULL|TRUE|FALSE)$/i;

const LEXEMES: readonly (readonly [Token['kind'], RegExp])[] = [
  ['string', /^'[^']*(?:''[^']*)*'/],
  ['number', /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/i],
  // Double quotes allow names such as "content-type".
  ['identifier', /^(?:[\p{L}_$][\p{L}\d_$.]*|"[^"]+")/u],
  ['syntax', /^(?:<>|!=|<=|>=|[=<>(),])/],
];

/** Reads a selector one token at a time. */
export class Tokens {
  private current: Token;
  private offset = 0;

  constructor(private readonly source: string) {
    this.current = this.scan();
  }

  /** Takes the next token if it is of this kind, and gives its text. */
  take(kind: Token['kind']): string | undefined {
    const { current } = this;
    if (current.kind !== kind) return undefined;
    this.current = this.scan();
    return current.text;
  }

  /** Takes the next token if it is this keyword or symbol. */
  accept(syntax: string): boolean {
    return this.current.text === syntax && this.take('syntax') !== undefined;
  }

  expect(syntax: string): void {
    if (!this.accept(syntax)) throw this.expected(quote(syntax));
  }

  expected(what: string, offset = this.current.offset): StompError {
    const place = offset < this.source.length ? quote(this.source.slice(offset)) : 'its end';
    return frameError(`The selector ${quote(this.source)} is malformed. Expected ${what} at ${place}.`);
  }

  private scan(): Token {
    const rest = this.source.slice(this.offset).trimStart();
    const offset = this.source.length - rest.length;
    if (rest === '') return { kind: 'end', text: '', offset };
    for (const [kind, pattern] of LEXEMES) {
      const text = pattern.exec(rest)?.[0];
      if (text === undefined) continue;
      this.offset = offset + text.length;
      if (KEYWORD.test(text)) return { kind: 'syntax', text: text.toUpperCase(), offset };
      return { kind, text: unquote(text), offset };
    }
    throw this.expected('a name, a number, a closed string or a comparison', offset);
  }
}

function unquote(text: string): string {
  if (text.startsWith("'")) return text.slice(1, -1).replaceAll("''", "'");
  return text.startsWith('"') ? text.slice(1, -1) : text;
}
