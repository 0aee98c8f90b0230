import { readFileSync } from 'node:fs';
import { certificateFiles } from '../../scripts/brokers/certificates.js';

interface KeyPair {
  key: string;
  cert: string;
}

export interface Certificates {
  /** The private CA that signed the others, and the certificate of the launcher's RabbitMQ. */
  ca: string;
  /** For `localhost` and `127.0.0.1`. */
  server: KeyPair;
  /** For `other.invalid`. */
  otherName: KeyPair;
  /** Its common name is `client`. */
  client: KeyPair;
}

/** Certificates and keys as PEM text. `certificateFiles()` gives their paths, in the same shape. */
export function certificates(): Certificates {
  const { ca, server, otherName, client } = certificateFiles();
  const read = (file: string) => readFileSync(file, 'utf8');
  const pair = ({ key, cert }: KeyPair) => ({ key: read(key), cert: read(cert) });
  return { ca: read(ca), server: pair(server), otherName: pair(otherName), client: pair(client) };
}
