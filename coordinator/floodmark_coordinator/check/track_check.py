"""One track's figures over a whole run."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from floodmark_coordinator.array_types import Floats, Ints
from floodmark_coordinator.bounds.base.assessment import Assessment, Component, Reason, View, largest
from floodmark_coordinator.bounds.base.monitor import Monitor
from floodmark_coordinator.bounds.base.truth import RunFacts, Truth
from floodmark_coordinator.bounds.changing.history import History
from floodmark_coordinator.bounds.echo.renewal import HybridMonitor, monitor_of
from floodmark_coordinator.bounds.echo.results import WaveResults, either
from floodmark_coordinator.bounds.registry import bound_of
from floodmark_coordinator.check import criteria, intervals
from floodmark_coordinator.check.errors import Errors
from floodmark_coordinator.check.findings import Findings
from floodmark_coordinator.check.moment import Moment, StillRounds
from floodmark_coordinator.check.settling import Settlings

_UNBOUNDED = (Reason.NO_CLAIM, Reason.NO_PLUGIN)
_Explain = Callable[[Floats, Assessment, int], str]


@dataclass
class _Progress:
    """One track in one component."""

    monitor: Monitor | None
    began: int  # the round of the change that it is settling from
    right_from: int  # the round from which it has been within the bound
    right: bool = False
    predicted: float | None = None
    covered: bool = False  # by the bound for a still graph
    # Uncovered rounds, by their reason and by the one that they get if the component changes before it has settled.
    waiting: Counter[tuple[Reason, Reason]] = field(default_factory=Counter)
    sighting: intervals.Sighting | None = None  # its latest


class TrackCheck:
    def __init__(self, run: RunFacts, index: int, findings: Findings, history: History) -> None:
        self._run, self._index, self._findings = run, index, findings
        self._track = run.tracks[index]
        self._bound = bound_of(self._track)
        header = findings.log.header
        self._criteria = criteria.BY_NUMBER[header.criteria]
        self._changing = self._bound.changing_monitor(run, history) if self._criteria.while_changing else None
        self._signal, self._payload = (
            header.signals.index(name) if name else None for name in (self._track.signal, self._bound.payload)
        )
        self._interval = header.intervals.get(index)
        self._progress: dict[Component, _Progress] = {}
        self._components: list[tuple[Ints, Component]] = []
        self._rounds: Counter[str] = Counter()
        self._errors, self._settlings, self._intervals = Errors(), Settlings(), intervals.Intervals(header, index)
        self._sampled = False
        self._unbounded = False  # no bound is claimed
        self._best_share = 0.0  # of the nodes that were covered in one moment
        self._changing_since: int | None = None  # the first change since a part last settled
        self._restless = False  # another has followed it
        # On the free clock one departure reaches the links in several steps. They count as one change.
        self._stagger = -1.0 if run.lockstep else header.timeout / 2 / (header.period or 1)
        self._results = WaveResults(self._bound, run.lockstep, self._stagger) if self._bound.has_waves else None

    def _monitor(self, component: Component) -> Monitor | None:
        return monitor_of(self._bound, Truth.of(self._run, component)) if component.closed else None

    def follow(self, moment: Moment) -> None:
        """Take the moment that the history has just taken. Only the bound for changing networks needs this."""
        if self._changing:
            self._changing.add(self._view(moment, None))

    @property
    def takes_batches(self) -> bool:
        """Whether the network is whole, and the bound for a still graph covers it for as long as it stays so."""
        parts = self._progress.values()
        return len(parts) == 1 and all(each.covered and each.monitor and each.monitor.takes_batches for each in parts)

    def assess_batch(self, still: StillRounds) -> bool:
        """Assess all its rounds but the last, if nothing in them is amiss."""
        [progress], outputs = self._progress.values(), still.outputs[:-1, :, self._index]
        readings = outputs if self._signal is None else still.readings[:-1, :, self._signal]
        if not (progress.right and progress.monitor and (batch := progress.monitor.assess_batch(readings, outputs))):
            return False
        self._rounds["covered"] += len(batch.errors)
        self._errors.add_batch(batch, still.rounds)
        return True

    def assess(self, moment: Moment) -> list[Assessment]:
        """Assess each of the moment's components, in order."""
        if moment.components is not self._components:
            self._regroup(moment)
        moment = self._with_waves(moment) if self._results else moment
        whole = self._view(moment, None)
        if self._results:
            self._results.add(moment.lives, moment.edges, moment.progress.broken, whole)
            if self._changing:
                self._changing.disregard(self._results.from_wave)
        found, uncovered, covered = [], None, 0
        largest_part = max((positions for positions, _ in moment.components), key=len, default=None)
        for positions, component in moment.components:
            view = whole if len(positions) == len(moment.lives) else self._view(moment, positions)
            one, if_changed = self._assess(moment, positions, component, view)
            found.append(one)
            progress = self._progress[component]
            sighting = intervals.Sighting(moment, positions, one) if self._stands(progress, one) else None
            progress.sighting = sighting
            if sighting and positions is largest_part:
                self._intervals.last = sighting
            if one.reason is None:
                covered += len(positions)
                self._errors.add_covered(one, moment.round)
            elif uncovered is None or len(positions) > uncovered[0]:
                uncovered = (len(positions), one.reason, if_changed, component)
        if uncovered is None:
            self._rounds["covered"] += moment.span * bool(covered)
            if all(one.held is None for one in found):
                self._errors.end_transient(counts=False)
                if self._changing and (high_end := self._changing.high_end):
                    high_end.settled(max((component.age for _, component in moment.components), default=0))
        else:
            self._rounds["partly"] += moment.span * bool(covered)
            _, reason, if_changed, component = uncovered
            # A link that is being made or broken works one way for a moment.
            passing = reason is Reason.ONE_WAY and moment.round - component.since <= self._stagger
            if (reason is Reason.SETTLING or passing) and if_changed is not Reason.SETTLING:
                self._progress[component].waiting[reason, if_changed] += moment.span
            else:
                self._rounds[reason] += moment.span
        self._best_share = max(self._best_share, covered / max(len(moment.lives), 1))
        self._unbounded |= any(one.reason in _UNBOUNDED for one in found)
        if found:
            self._errors.add_overall(largest(np.concatenate([one.error for one in found])), moment.round)
        return found

    def _with_waves(self, moment: Moment) -> Moment:
        """To ask the replay costs a call for each node, so it is asked once."""
        waves = moment.waves(self._index, np.arange(len(moment.lives)))
        return moment if waves is None else replace(moment, waves=lambda track, positions: waves[positions])

    def _stands(self, progress: _Progress, one: Assessment) -> bool:
        """An estimate on its way from one graph to the next stands for neither, unless the changes keep coming."""
        settled = one.settled and self._is_lasting(progress)
        return one.reason is None and (settled or (one.held is not None and self._restless))

    def _is_lasting(self, progress: _Progress) -> bool:
        """On the free clock, one change passes through many short-lived graphs."""
        return progress.covered or self._run.lockstep

    def _view(self, moment: Moment, positions: Ints | None) -> View:
        """Of some nodes, or of all."""
        index, rows = self._index, slice(None) if positions is None else positions
        outputs = moment.outputs[rows, index]
        return View(
            outputs if self._signal is None else self._bound.contributions(moment.readings[rows, self._signal]),
            outputs,
            lambda: moment.states(index, np.arange(len(moment.lives))[rows]),
            moment.round,
            None if self._payload is None else moment.readings[rows, self._payload],
            None if self._interval is None else moment.outputs[rows, self._interval : self._interval + 2],
            lambda: moment.waves(index, np.arange(len(moment.lives))[rows]),
        )

    def _assess(self, moment: Moment, positions: Ints, component: Component, view: View) -> tuple[Assessment, Reason]:
        """With the assessment, why it is not covered if the component should never settle."""
        progress = self._progress[component]
        if progress.monitor:
            one = progress.monitor.assess(view)
        else:
            one = Assessment(np.nan, view.outputs * np.nan, reason=Reason.ONE_WAY)
        progress.right, progress.predicted = one.settled, one.predicted
        progress.right_from = progress.right_from if one.settled else moment.round + moment.span
        if self._results:
            by_wave = self._results.assess(positions, view)
            self._hold(component, view, by_wave, partial(self._results.explain, positions))
            if not component.closed and 2 * len(positions) < len(moment.lives):
                # It is on its way in or out, so its distance from its own truth is no error to speak of.
                by_wave = replace(by_wave, held=by_wave.held & False, bound=np.nan)
            if one.reason:
                return self._assess_unsettled(self._results, positions, component, view, one, by_wave)
            # Both bounds hold, and a wave's own window is mostly the shorter.
            one = replace(one, bound=min(one.bound, by_wave.bound)) if by_wave.held.all() else one
        if one.reason is None:
            self._hold(component, view, one)
            progress.covered = True
        elif self._changing and one.reason is not Reason.PAST_LIMIT:
            other = self._changing.assess(positions, view, one)
            self._hold(component, view, other)
            if other.reason:
                return replace(one, truth=other.truth, error=other.error), other.reason
            return other, Reason.TOO_OFTEN
        return one, Reason.TOO_OFTEN

    def _assess_unsettled(
        self,
        results: WaveResults,
        positions: Ints,
        component: Component,
        view: View,
        still: Assessment,
        found: Assessment,
    ) -> tuple[Assessment, Reason]:
        """For a track with waves: add the bound of its census to what was `found` of their results."""
        monitor = self._progress[component].monitor
        by_census = monitor.by_census if isinstance(monitor, HybridMonitor) else None
        if not by_census or by_census.reason:
            past_limit = still.reason is Reason.PAST_LIMIT
            by_census = self._changing.assess(positions, view, still) if self._changing and not past_limit else None
        if by_census:
            by_census = results.of_census(positions, by_census)
            self._hold(component, view, by_census)
            found = either(found, by_census)
        if found.reason:
            return replace(still, truth=found.truth, error=found.error), found.reason
        return replace(found, settled=still.settled, predicted=still.predicted), Reason.TOO_OFTEN

    def _regroup(self, moment: Moment) -> None:
        before, self._progress, self._components = self._progress, {}, moment.components
        kept = {component for _, component in moment.components}
        unsettled: dict[int, int] = {}
        ended = {component: progress for component, progress in before.items() if component not in kept}
        if self._changing_since is None or any(progress.covered for progress in ended.values()):
            self._changing_since, self._restless = moment.round, False
        for component, progress in ended.items():
            cut_short = not progress.covered and moment.round - self._changing_since > self._stagger
            self._end(component, progress, cut_short)
            if cut_short:
                self._restless = True
                self._errors.end_transient(counts=True)
            if component.age < 2 and moment.round - component.since <= self._stagger:
                unsettled.update(dict.fromkeys(component.lives.tolist(), progress.began))
        for _, component in moment.components:
            began = min(
                (unsettled.get(life, moment.round) for life in component.lives.tolist())
                if unsettled
                else [moment.round]
            )
            self._progress[component] = before.get(component) or _Progress(
                self._monitor(component), began, moment.round
            )

    def _end(self, component: Component, progress: _Progress, cut_short: bool) -> None:
        for (reason, if_changed), rounds in progress.waiting.items():
            self._rounds[if_changed if cut_short else reason] += rounds
        self._sampled |= bool(progress.monitor and progress.monitor.sampled)
        lasting, took = self._is_lasting(progress), progress.right_from - progress.began
        if lasting:
            self._intervals.count(progress.sighting)
        if lasting and progress.right:
            self._settlings.add(progress.began, len(component.lives), took, progress.predicted)
        elif progress.monitor:  # without one, as for a frozen node, there was no truth to settle to
            self._settlings.add_unsettled(took)

    def _hold(self, component: Component, view: View, one: Assessment, explain: _Explain | None = None) -> None:
        if np.any(one.wrong):
            at, name = int(np.argmax(one.wrong)), self._track.name
            text = f'"{name}" {(explain or self._bound.explain)(view.outputs, one, at)}'
            self._findings.violate("bound", view.round, int(component.lives[at]), text, name, int(np.sum(one.wrong)))

    def finish(self) -> dict[str, Any]:
        """The track's entry in the result. docs/checking.md describes it."""
        for component, progress in self._progress.items():
            self._end(component, progress, cut_short=False)
            # A sample that stood in until a wave ended does not make the track a sampled one, unless none did end.
            self._sampled |= isinstance(progress.monitor, HybridMonitor) and progress.monitor.shows_sample
        self._progress = {}
        self._errors.end_transient(counts=self._restless or not self._errors.worst)
        of_intervals = self._intervals.figures()
        uncovered = {str(reason): self._rounds[reason] for reason in Reason if self._rounds[reason]}
        return {
            # A plug-in's key must not pass for the figures of an interval.
            **{key: value for key, value in self._track.table().items() if key not in intervals.KEYS},
            "settings": dict(self._track.settings),
            "largest_step": self._run.largest_step(self._track) if self._track.signal else None,
            **self._errors.figures(self._unbounded),
            "sampled": self._sampled or self._intervals.sampled,
            **self._settlings.figures(),
            "rounds": self._rounds["covered"] + sum(uncovered.values()),
            "covered_rounds": self._rounds["covered"],
            "partly_covered_rounds": self._rounds["partly"],
            "uncovered_rounds": uncovered,
            **of_intervals,
        }

    def doubt(self) -> str | None:
        """After `finish`: why the track keeps the run from being valid, though it may have broken no bound."""
        name, protocol = self._track.name, self._track.protocol
        if self._bound.missing:
            return f'track "{name}" was not checked: the plug-in "{protocol}" is missing. Give its file with --plugin.'
        share = self._criteria.share_of_nodes
        if self._rounds["covered"] or (share is not None and self._best_share > 0 and self._best_share >= share):
            return None
        why = ", ".join(reason for reason in Reason if self._rounds[reason]) or "the log has no rows"
        whole = " for the whole network" * bool(self._rounds["partly"])
        return f'no bound covers any round of track "{name}"{whole}: {why}.'
