"""Draw a state machine's transition table as SVG.

The states form a column. Transitions to a later state leave on the right, and those to an earlier
one on the left. All that lead to one state share its colour, and a vertical line on each side.
"""

from collections.abc import Mapping

Transitions = Mapping[str, Mapping[str, str]]

_BOX, _LABEL, _LANE, _ROW, _GAP = 120, 185, 14, 20, 16
"""Widths of a state, an event's label and a vertical line's lane; heights of a row and a gap."""

_COLOURS = ("#0072b2", "#777777", "#007a5a", "#a85c00", "#6a3d9a", "#b0437f", "#c22f00")


def draw(transitions: Transitions, title: str) -> str:
    """Return the diagram of `{state: {event: next state}}`."""
    states = list(transitions)
    colours = {state: _COLOURS[index % len(_COLOURS)] for index, state in enumerate(states)}
    centre = _BOX // 2 + _LABEL + _LANE * (len(states) + 1)
    boxes, exits, entries, top = [], [], {}, _GAP
    for index, state in enumerate(states):
        sides: dict[int, list[tuple[str, str]]] = {1: [], -1: []}
        for event, target in transitions[state].items():
            sides[1 if states.index(target) > index else -1].append((event, target))
        height = _ROW * (max(1, *map(len, sides.values())) + 1)
        entries[state, 1], entries[state, -1] = top + _ROW // 2, top + height - _ROW // 2
        for side, edges in sides.items():
            first = top + _ROW // 2 + _ROW * (side == 1)
            exits += [(side, first + _ROW * row, *edge) for row, edge in enumerate(edges)]
        boxes += [
            f'<rect x="{centre - _BOX // 2}" y="{top}" width="{_BOX}" height="{height}" rx="8" '
            f'fill="{colours[state]}"/>',
            f'<text x="{centre}" y="{top + height // 2 + 5}" text-anchor="middle" fill="white" '
            f'font-size="14" font-weight="bold">{state}</text>',
        ]
        top += height + _GAP

    arrows = []
    for side, y, event, target in exits:
        targets = [state for state in states if any(e[0] == side and e[3] == state for e in exits)]
        edge, end, colour = centre + side * _BOX // 2, entries[target, side], colours[target]
        lane = edge + side * (_LABEL + _LANE * targets[::side].index(target))
        arrows += [
            f'<path d="M{edge} {y}H{lane}V{end}H{edge + 9 * side}" fill="none" stroke="{colour}" '
            'stroke-width="1.5"/>',
            f'<path d="M{edge} {end}l{10 * side} -5v10z" fill="{colour}"/>',
            f'<circle cx="{lane}" cy="{y}" r="3" fill="{colour}"/>',
            f'<text x="{edge + 14 * side}" y="{y - 4}" fill="{colour}" '
            f'text-anchor="{"start" if side == 1 else "end"}">{event}</text>',
        ]
    size = f'width="{2 * centre}" height="{top}"'
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {2 * centre} {top}" '
            'font-family="Helvetica, Arial, sans-serif" font-size="12">',
            f"<title>{title}</title>",
            f'<rect {size} fill="white"/>',
            *arrows,
            *boxes,
            "</svg>\n",
        ]
    )
