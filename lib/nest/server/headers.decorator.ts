import { createParamDecorator } from '@nestjs/common';
import { stompContextOf } from './stomp.context.js';

/** Gives a handler's parameter one header of the message, or without a name all of them. */
export const StompHeader = createParamDecorator<string | undefined>((name, host) => {
  const headers = stompContextOf(host)?.getHeaders();
  if (name === undefined || !headers) return headers;
  return Object.hasOwn(headers, name) ? headers[name] : undefined;
});
