import { possibleOnes } from '../../src/ir/fold.js';
import { applyReplacements, Func } from '../../src/ir/ir.js';
import { Op, Type } from '../../src/ir/ops.js';
import { normalise } from '../../src/ir/passes/normalise.js';
import { formatFunction, opName, typeName } from '../../src/ir/text.js';
import { verify } from '../../src/ir/verify.js';

const getNumbers = (enumeration) => Object.values(enumeration).filter((value) => typeof value === 'number');
const OPS = new Map(getNumbers(Op).map((op) => [opName(op), op]));
const TYPES = new Map(getNumbers(Type).map((type) => [typeName(type), type]));
const LINE = /^(?:(\w+)(?::(\w+))? = )?(\w+)(?: \[(.*?)\])?(.*?)(?: -> (.*))?$/;
const list = (text = '') =>
  text
    .split(/,\s*/)
    .map((item) => item.trim())
    .filter(Boolean);

/** Reads the text form of src/ir/text.ts, with any names. A loop's branches are taken to go round nine times in ten. */
export function parse(text, { flat = true } = {}) {
  const fn = new Func('test', [], Type.I32);
  fn.addressSpace = { softTlb: 0, flat };
  fn.sideExit = { callee: fn.callee('exit'), args: [] };
  const lines = text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
  const values = new Map();
  const blocks = new Map();
  for (const [, name, params] of lines.map((line) => /^(\w+)(?:\((.*)\))?:$/.exec(line)).filter(Boolean)) {
    const block = blocks.size === 0 ? fn.entry : fn.addBlock();
    blocks.set(name, block);
    for (const [param, type] of list(params).map((item) => item.split(':')))
      values.set(param, fn.addParam(block, TYPES.get(type)));
  }
  const operand = (name) => values.get(name) ?? fn.i32(Number(name));
  let block = fn.entry;
  for (const line of lines) {
    if (line.endsWith(':')) {
      block = blocks.get(/^\w+/.exec(line)[0]);
      continue;
    }
    const [, name, type = 'none', opText, immediates = '', operands, edges = ''] = LINE.exec(line);
    const op = OPS.get(opText);
    const [imm = 0, imm2 = 0] = op === Op.Call ? [fn.callee(immediates)] : immediates.split(' ').map(Number);
    const value = fn.create(op, TYPES.get(type), list(operands).map(operand), imm, imm2);
    value.block = block;
    value.mergeClass = 0;
    value.ones = possibleOnes(value);
    block.body.push(value);
    values.set(name, value);
    const targets = [...edges.matchAll(/(\w+)(?:\((.*?)\))?/g)];
    const goesBack = targets.some(([, target]) => blocks.get(target).id <= block.id);
    for (const [, target, args] of targets) {
      const share =
        goesBack && targets.length > 1 ? (blocks.get(target).id <= block.id ? 0.9 : 0.1) : 1 / targets.length;
      fn.connect(block, blocks.get(target), share).args = list(args).map(operand);
    }
  }
  return fn;
}

/** The function's text with values and blocks numbered in the order in which they are defined. */
export function canonical(fn) {
  const text = formatFunction(fn);
  const names = new Map();
  for (const pattern of [/\bv\d+(?=:| =)/g, /^b\d+/gm]) {
    for (const [index, [name]] of [...text.matchAll(pattern)].entries()) names.set(name, `${name[0]}${index}`);
  }
  return text.replace(/\b[vb]\d+\b/g, (name) => names.get(name));
}

export const tidy = (text) =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean)
    .join('\n');

/** Runs passes over IR text, verifying after each, and returns the result as tidy canonical text. */
export function after(passes, text, options?) {
  const fn = parse(text, options);
  for (const pass of [normalise, ...passes]) {
    pass(fn);
    applyReplacements(fn);
    verify(fn);
  }
  return tidy(canonical(fn));
}
