import * as check from './option-checks.js';

const PEM_OPTIONS = ['ca', 'cert', 'key'];
const BOOLEAN_OPTIONS = ['rejectUnauthorized', 'requestCert'];
const FILE_NAME = /^[^\n]*\.(?:pem|crt|cer|key)$/i;

/** Node's TLS options. Node ignores a string where it expects a boolean, and a `ca` that is not PEM. */
export function tlsOptions<Options extends object>(): check.Check<Options> {
  return (value, name) => {
    const given = check.object<Record<string, unknown>>()(value, name);
    const options = { ...given };
    for (const key of BOOLEAN_OPTIONS)
      if (typeof given[key] === 'string') options[key] = check.boolean(given[key], `${name}.${key}`);
    for (const key of PEM_OPTIONS)
      if (typeof given[key] === 'string') options[key] = pemText(given[key], `${name}.${key}`);
    // The user's own object is read again at each connect, which lets a program renew its certificate.
    const isUnchanged = [...BOOLEAN_OPTIONS, ...PEM_OPTIONS].every(
      (key) => typeof given[key] !== 'string' || options[key] === given[key],
    );
    return (isUnchanged ? given : options) as Options;
  };
}

function pemText(text: string, name: string): string {
  if (FILE_NAME.test(text.trim()))
    throw check.invalidOption(name, 'must be the content of a PEM file, not its name: use readFileSync()');
  check.refuseQuotes(text, name);
  // An environment variable often has the two characters \n for a line break.
  return text.includes('\n') ? text : text.replaceAll('\\n', '\n');
}
