import { toBigint } from './constants.js';
import type { Block, Edge, Func, Value } from './ir.js';
import { Op, Type } from './ops.js';

/**
 * The text form, for dumps and tests. A line is `[name:type =] op [immediates] operands [-> edges]`:
 *
 *     b1(v4:i32):
 *       v5:i32 = get [12]
 *       v6:i32 = lt v5, 10
 *       branch v6 -> b2, b3(v5)
 */

export function opName(op: Op): string {
  return Op[op].replace(/(?<=.)[A-Z]/g, '_$&').toLowerCase();
}

export function typeName(type: Type): string {
  return Type[type].toLowerCase();
}

function formatNumber(number: number | bigint): string {
  if (number > -0x1000 && number < 0x1000) return String(number);
  return `0x${(typeof number === 'bigint' ? BigInt.asUintN(64, number) : number >>> 0).toString(16)}`;
}

function formatOperand(value: Value): string {
  if (value.op !== Op.Const) return `v${value.id}`;
  return value.type === Type.I32 ? formatNumber(value.imm) : `${typeName(value.type)}:${formatNumber(toBigint(value))}`;
}

function formatDefinition(value: Value): string {
  return value.type === Type.None ? `v${value.id}` : `v${value.id}:${typeName(value.type)}`;
}

function formatImmediates(fn: Func, { op, imm, imm2 }: Value): string {
  if (op === Op.Call || op === Op.TailCall) return ` [${fn.callees[imm]}]`;
  if (imm2 !== 0) return ` [${formatNumber(imm)} ${formatNumber(imm2)}]`;
  const hasOne = op === Op.Get || op === Op.Put || op === Op.Bit || op === Op.Lane;
  return imm !== 0 || hasOne ? ` [${formatNumber(imm)}]` : '';
}

export function formatValue(fn: Func, value: Value): string {
  const operands = value.args.map((arg, i) => {
    const slot = value.slots[i - 1];
    return slot === undefined ? formatOperand(arg) : `${formatNumber(slot)}=${formatOperand(arg)}`;
  });
  const range = value.range === undefined ? '' : ` in the range at ${formatNumber(value.range.base)}`;
  const text = `${opName(value.op)}${formatImmediates(fn, value)} ${operands.join(', ')}${range}`.trimEnd();
  return value.type === Type.None && value.op !== Op.Checkpoint ? text : `${formatDefinition(value)} = ${text}`;
}

function formatList(items: readonly string[]): string {
  return items.length === 0 ? '' : `(${items.join(', ')})`;
}

function formatEdge(edge: Edge): string {
  return `b${edge.to.id}${formatList(edge.args.map(formatOperand))}`;
}

function formatBlock(fn: Func, block: Block): string {
  const lines = block.body.map((value) => `  ${formatValue(fn, value)}`);
  const edges = block.successors.length === 0 ? '' : ` -> ${block.successors.map(formatEdge).join(', ')}`;
  return `b${block.id}${formatList(block.params.map(formatDefinition))}:\n${lines.join('\n')}${edges}\n`;
}

export function formatFunction(fn: Func): string {
  return fn.blocks.map((block) => formatBlock(fn, block)).join('');
}
