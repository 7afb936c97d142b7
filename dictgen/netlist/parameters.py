"""Parameters across the hierarchy: declare the passed ones, drop the unused, refuse the undefined."""

import re
from collections.abc import Iterator
from dataclasses import replace

from dictgen.errors import did_you_mean
from dictgen.netlist.cards import Card
from dictgen.netlist.circuit import Block
from dictgen.netlist.elements import Element
from dictgen.netlist.expressions import CONSTANTS, MAX_LENGTH, RUN_TIME_NAMES, names
from dictgen.netlist.outline import Definition

_BRACED = re.compile(r"\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*'")


def settle_parameters(blocks: list[tuple[Block, Definition]], top_text: str) -> list[str]:
    """Give each block the parameters and functions that are in use. Returns what was repaired.

    The first block is the top level, and `top_text` holds its other expressions. ngspice looks a
    name up in the calling instances too, so a name counts as defined if any block defines it.
    """
    passed = {name for block, _ in blocks for x in block.elements if x.kind == "X" for name in x.options}
    defined: dict[str, list[tuple[str, Card, tuple[str, ...]]]] = {name: [] for name in passed}
    for block, definition in blocks:
        for name, text in block.defaults.items():
            defined.setdefault(name, []).append((text, definition.card, ()))
        for name, (text, card) in definition.parameters.items():
            defined.setdefault(name, []).append((text, card, ()))
        for name, (formals, text, card) in definition.functions.items():
            defined.setdefault(name + "(", []).append((text, card, formals))

    used: set[str] = set()
    pending = [(text, card, ()) for block, source in blocks for text, card in _expressions(block, source)]
    stack: list[tuple[str, Card, tuple[str, ...]]] = [*pending, (top_text, blocks[0][1].card, ())]
    while stack:
        text, card, formals = stack.pop()
        if len(text) > MAX_LENGTH:
            raise card.error(f"an expression is longer than the limit of {MAX_LENGTH:,} characters.")
        for name in sorted(names(text) - set(formals) - used):
            if name in defined:
                used.add(name)
                stack += defined[name]
            elif not (name.endswith("(") or name in CONSTANTS or name in RUN_TIME_NAMES):
                choices = [x for x in defined if not x.endswith("(")]
                raise card.error(f'parameter "{name}" is not defined.{did_you_mean(name, choices)}')

    for block, definition in blocks:
        block.parameters = {name: text for name, (text, _) in definition.parameters.items() if name in used}
        block.functions = {x: found[:2] for x, found in definition.functions.items() if x + "(" in used}
    return _declare_passed([block for block, _ in blocks], used)


def _expressions(block: Block, definition: Definition) -> Iterator[tuple[str, Card]]:
    yield from ((text, definition.card) for text in block.defaults.values())
    for model in block.models.values():
        yield from ((text, model.card) for text in _BRACED.findall(str(model)))
    for line in block.body:
        if isinstance(line, str):
            condition = re.match(r"\.(else)?if\b(.*)", line, re.I)
            yield from (
                (x, definition.card) for x in ([condition[2]] if condition else _BRACED.findall(line))
            )
        elif line.kind == "B":
            yield re.sub(r"(?<![^\s])\w+\s*=(?!=)", " ", line.tail), line.card
        else:
            yield from ((text, line.card) for text in _BRACED.findall(str(line)[len(line.name) :]))


def _declare_passed(blocks: list[Block], used: set[str]) -> list[str]:
    """LTspice lets an instance set a parameter that its subcircuit never declares."""
    by_name = {block.name: block for block in blocks}
    instances: dict[str, list[Element]] = {}
    for block in blocks:
        for index, line in enumerate(block.body):
            if isinstance(line, Element) and line.kind == "X":
                declared = by_name[line.model or ""].defaults
                kept = {x: text for x, text in line.options.items() if x in used or x in declared or x == "m"}
                block.body[index] = instance = replace(line, options=kept)
                instances.setdefault(line.model or "", []).append(instance)
    repairs = []
    for name, callers in instances.items():
        block = by_name[name]
        for key in dict.fromkeys(key for x in callers for key in x.options):
            if key in block.defaults or (key == "m" and key not in used):
                continue
            default = block.parameters.pop(key, None) or blocks[0].parameters.get(key)
            lacking = next((x for x in callers if key not in x.options), None)
            if default is None and lacking and key in names(" ".join(block.lines())):
                raise lacking.card.error(f'{lacking.name} must set "{key}", which {name} uses.')
            block.defaults[key] = default or "0"
            repairs.append(f'declared parameter "{key}" of subcircuit {name}')
    return repairs
