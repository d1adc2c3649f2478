"""Which branches can be switched, and on which phases."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from tieswitch.errors import listed
from tieswitch.formats.opendss.branches import Bundle, buses_of
from tieswitch.network.columns import Bools, Bytes, Ints
from tieswitch.network.elements import Device, End, Switches
from tieswitch.opendss.conductors import Conductors, components
from tieswitch.opendss.survey import Carrier, Guard, Survey

_DELTA_WYE_DEG = 30.0
"""By which the high side leads, unless the file says otherwise."""
_SAME_ANGLE_DEG = 15.0
"""Half the step between vector groups."""


def elements_at(survey: Survey) -> Counter[int]:
    """By bus, how many elements are connected to it."""
    count = Counter(bus for each in survey.carriers for bus in set(buses_of(each, survey)))
    count.update(
        int(survey.node_bus[each.nodes.max()]) for each in (*survey.loads, *survey.generators, *survey.sources)
    )
    return count


class Switchgear:
    """`notes` tell of every choice that is made."""

    def __init__(self, survey: Survey, conductors: Conductors, bundles: list[Bundle], all_lines: bool) -> None:
        self._survey, self._conductors, self._bundles = survey, conductors, bundles
        self._guards = defaultdict[str, list[Guard]](list)
        for guard in survey.guards:
            self._guards[guard.at[0]].append(guard)
        self.notes: list[str] = []
        self.stays_open: Bools = conductors.open_now.copy()
        """By terminal."""
        self.terminal_half: Ints = np.full(len(self.stays_open), -1)
        self._stubs = self._find_stubs()
        for row, bundle in enumerate(bundles):
            for terminal, member, _, side in bundle.terminals:
                self.terminal_half[terminal] = 2 * row + side
                self.stays_open[terminal] = bundle.is_open(member) and not bundle.all_open and self.stays_open[terminal]
        self._is_tie = np.array(
            [each.all_open and row not in self._stubs for row, each in enumerate(bundles)], dtype=bool
        )
        self.phases, self.barred = self._phases()
        self.switches = self._switches(all_lines)

    def _note(self, rows: Any, text: str) -> None:
        if ids := [self._bundles[row].id for row in rows]:
            self.notes.append(f"{listed(ids)}: {text}")

    def _find_stubs(self) -> set[int]:
        """Plain lines that are disabled together with a switch, and lead to nothing else. The switch is the tie."""
        count, ends = elements_at(self._survey), set[int]()
        disabled = {
            row: each for row, each in enumerate(self._bundles) if not any(one.was_enabled for one in each.members)
        }
        for bundle in disabled.values():
            ends.update(bus for bus in bundle.buses if bundle.members[0].is_switch and count[bus] == 2)
        stubs = {row for row, each in disabled.items() if not each.members[0].is_switch and ends & set(each.buses)}
        self._note(sorted(stubs), "disabled in series with an open switch, so taken as in service; a plan enables it")
        return stubs

    def _phases(self) -> tuple[Bytes, Ints]:
        """A conductor does not count if it ends on a phase that a live bus lacks."""
        survey, conductors, bundles = self._survey, self._conductors, self._bundles
        live = conductors.live_now
        usable = conductors.is_phase & (live | ~conductors.buses_with(live)[survey.node_bus])
        bit = np.where(usable, 1 << conductors.phase, 0).tolist()
        phases, crossed = np.zeros(len(bundles), dtype=np.uint8), []
        for row, bundle in enumerate(bundles):
            for member in bundle.members:
                if bundle.is_open(member) and not bundle.all_open:
                    continue
                pairs = [(one, other) for one, other in member.nodes[:2].T.tolist() if bit[one] and bit[other]]
                nodes = member.nodes[0].tolist() if member.windings else [one for one, _ in pairs]
                phases[row] |= sum({bit[node] for node in nodes})
                crossed += [row] * bool(self._is_tie[row] and self._crosses(member, pairs))
        lacking = np.flatnonzero(self._is_tie & (phases == 0))
        self._note(
            dict.fromkeys(crossed), "stays open, since closing it would join different phases or cross a phase shift"
        )
        self._note(lacking, "stays open, since one end lacks its phase; check the nodes of bus1 and bus2")
        return phases, np.union1d(np.array(crossed, dtype=np.int64), lacking)

    def _crosses(self, tie: Carrier, pairs: list[tuple[int, int]]) -> bool:
        """Whether these nodes at a tie's ends differ in angle, or may. A dead transformer's shift is not known."""
        nodes = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        angle_deg, live = self._conductors.angle_deg[nodes], self._conductors.live_now[nodes]
        gap_deg = angle_deg[:, 0] - angle_deg[:, 1]
        if not tie.windings:
            gap_deg[np.isnan(gap_deg) & live.any(axis=1)] = 180.0
        elif tie.phases > 1 and tie.windings[0].is_delta != tie.windings[1].is_delta:
            gap_deg -= np.copysign(_DELTA_WYE_DEG, tie.windings[0].kv - tie.windings[1].kv)
        return bool((np.abs((gap_deg + 180) % 360 - 180) > _SAME_ANGLE_DEG).any())

    def _on_false_loops(self) -> Bools:
        """Closed branches on a loop of buses that no conductor goes round, as where phases take different ways.

        Opening one would cut off a phase.
        """
        survey, count = self._survey, len(self._bundles)
        closed = np.flatnonzero(~self._is_tie)
        ends = np.array([each.buses for each in self._bundles], dtype=np.int64).reshape(-1, 2)
        sources = [int(survey.node_bus[each.nodes.max()]) for each in survey.sources]
        ends[np.isin(ends, sources)], size = sources[0], int(ends.max(initial=len(survey.buses))) + 1

        def on_loops(rows: Ints) -> Bools:
            """Peel off the dead ends. Of the rest, a branch is on a loop if its buses stay joined without it."""
            found = np.zeros(count, dtype=bool)
            if len(rows) > size - len(np.unique(components(size, *ends[rows].T))):
                while (leaves := (np.bincount(ends[rows].ravel())[ends[rows]] == 1).any(axis=1)).any():
                    rows = rows[~leaves]
                for row in rows:
                    one, other = components(size, *ends[rows[rows != row]].T)[ends[row]]
                    found[row] = one == other
            return found

        found = on_loops(closed)
        for phase in range(3):
            if found.any():
                found &= ~on_loops(closed[self.phases[closed] >> phase & 1 > 0])
        return found

    def _switches(self, all_lines: bool) -> Switches:
        rows, fused, on_false_loops = list[tuple[Any, ...]](), [], self._on_false_loops()
        for row, bundle in enumerate(self._bundles):
            guards = [each for member in bundle.members for each in self._guards[member.name]]
            kinds = {each.name.partition(".")[0] for each in guards}
            is_tie, is_marked = bool(self._is_tie[row]), all(each.is_switch for each in bundle.members)
            operable = is_tie or is_marked or bool(kinds - {"fuse"}) or (all_lines and bundle.is_line)
            if not (operable or guards) or (row in self._stubs and not all_lines):
                continue
            guarded = {each.at for each in guards}
            sides = [
                side
                for _, member, end, side in bundle.terminals
                if (member.is_open_at(end) if is_tie else (member.name, end + 1) in guarded)
            ]
            fused += [row] * (not operable)
            locked = not operable or any(each.locked for each in guards) or bool(on_false_loops[row])
            device = Device.BREAKER if kinds - {"swtcontrol"} else Device.UNKNOWN
            rows.append((bundle.id, row, sum({1 + side for side in sides}) or End.BOTH, not is_tie, locked, device))
        switched = [row for _, row, *_ in rows]
        self._note(fused, "has a fuse and is no switch, so it is locked; --unlock frees it")
        self._note([row for row in switched if on_false_loops[row]], "locked, since it is the only way for its phases")
        self._note(
            [
                row
                for row in switched
                if len(self._bundles[row].members) > 1 and self._bundles[row].members[0].is_switch
            ],
            "these switches are on different phases between the same buses, so they are operated together",
        )
        self._note(
            [
                row
                for row, bundle in enumerate(self._bundles)
                if not bundle.all_open and any(any(each.opened) for each in bundle.members)
            ],
            "open on only some phases, which stay open",
        )
        names = ("id", "branch", "end", "closed", "locked", "device")
        return Switches(**{name: [each[at] for each in rows] for at, name in enumerate(names)})
