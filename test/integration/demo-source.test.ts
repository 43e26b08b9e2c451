import { expect, test } from 'vitest';
import { assembleDemo } from '../../guests/embed-demo.js';
import { demoProgram } from '../../src/api/demo-program.js';

test('the demo that ships is what its source assembles to', () => {
  expect(Buffer.from(demoProgram()).toString('hex')).toBe(assembleDemo().toString('hex'));
});
