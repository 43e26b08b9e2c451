/**
 * The entry point of the worker that page-compiler.ts starts. It is built into one file that imports nothing, which
 * suits every bundler and needs no import map. The first message brings the encoder; each message gets one answer.
 */
import type { CompileRequest } from '../../runtime/jit/compiler.js';
import { EncoderCompiler } from '../encoder-compiler.js';

let compiler: EncoderCompiler | undefined;

addEventListener('message', ({ data }: MessageEvent<Uint8Array<ArrayBuffer> | CompileRequest>) => {
  if (!(data instanceof Uint8Array)) return postMessage(compiler?.compile(data));
  compiler = new EncoderCompiler(data);
  postMessage('ready');
});
