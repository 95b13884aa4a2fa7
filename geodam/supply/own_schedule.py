"""A user's schedule of repairs, as a timetable of the tasks."""

import numpy as np
import pandas as pd

from geodam.errors import InputError, counted, listed, warn
from geodam.io.fields import (
    cell_error,
    find_field,
    known_labels,
    known_numbers,
    labels,
    question_unread,
    require_field,
    source_of,
    without_gaps,
)
from geodam.io.layers import Layer, read_features
from geodam.io.measures import Measure
from geodam.io.text import fold
from geodam.io.unit_words import HOURS
from geodam.seismic.pipes import ID_NAMES
from geodam.supply.repair_times import hours_in
from geodam.supply.tasks import Tasks, Timetable

_TASK_NAMES = ("task", "tarea", "action", "accion", "actividad")
_CREW_NAMES = ("crew", "cuadrilla", "brigada", "team", "equipo")
_PLACE_NAMES = ("sequence", "rank", "order", "priority", "orden", "prioridad")
_START, _END = (
    Measure("start start_time begin inicio hora_inicio", HOURS),
    Measure("end end_time finish fin hora_fin", HOURS),
)
_SHUT = Measure("shut", HOURS)
_SHUTS = dict.fromkeys(("isolate", "isolation", "shutoff", "aislar", "aislamiento", "cerrar"), True)
_SHUTS |= dict.fromkeys(
    ("repair", "replace", "mend", "reparar", "reparacion", "reemplazar", "reemplazo", "sustituir"),
    False,
)
_MAY_MATTER = r"^(start|end|begin|inicio|fin)(?!node)|time|hour|hora|date|fecha|rank|orde[rn]|priori|seq|crew|team|task"
_SLACK_H = 0.02  # times are typed to the minute


def own_timetable(given: Layer, tasks: Tasks, names: list[str], crews: int) -> Timetable:
    """`names` are of the failed pipes. A segment with no row for it is shut off just before its first is mended."""
    expected = (ID_NAMES, _TASK_NAMES, _CREW_NAMES, _START.names, _END.names)
    table = read_features(given, expected=expected, text=ID_NAMES)
    of_row = _tasks_of_rows(table, tasks, names)
    crew_field = find_field(table, _CREW_NAMES)
    crew = pd.factorize(np.array(known_labels(table, crew_field)))[0] if crew_field else None
    start_h, end_h = (_times(table, measure) for measure in (_START, _END))
    field = find_field(table, _PLACE_NAMES)
    used = {
        crew_field,
        field,
        find_field(table, _TASK_NAMES),
        *(one.find(table) for one in (_START, _END)),
    }
    question_unread(table, used, _MAY_MATTER)
    keys = start_h, end_h, known_numbers(table, field) if field else np.arange(len(table))
    done = _done_by_rows(
        next(key for key in keys if key is not None).argsort(kind="stable"), of_row, tasks
    )
    work_h = np.array(
        [sum(tasks.hours[task] for task in done.get(row, ())) for row in range(len(table))]
    )
    if start_h is None and end_h is not None:
        start_h = end_h - work_h
    if start_h is None:
        if crew is None:
            return tasks.timed([task for own in done.values() for task in own], crews)
        start_h = _in_turn(table, done, crew, tasks)
    end_h = start_h + work_h if end_h is None else end_h
    count, shut_h = len(tasks.hours), hours_in(table, _SHUT)
    timed = Timetable([], np.zeros(count), np.zeros(count), np.zeros(count, int))
    for row, own in sorted(done.items(), key=lambda item: start_h[item[0]]):
        spans, first_h = [(start_h[row], end_h[row])], tasks.hours[own[0]]
        if len(own) > 1 and np.isnan(shut_h[row]):
            between_h = min(start_h[row] + first_h, end_h[row])
            spans = [(start_h[row], between_h), (between_h, end_h[row])]
        elif len(own) > 1:  # as in a plan's own layer
            spans.insert(0, (shut_h[row] - first_h, shut_h[row]))
        for task, span in zip(own, spans, strict=True):
            timed.order.append(task)
            timed.start_h[task], timed.end_h[task] = span
            timed.crew[task] = 0 if crew is None else crew[row]
    _check(table, timed, tasks, names)
    _question(table, timed, tasks, crews)
    return timed


def _times(table: pd.DataFrame, measure: Measure) -> np.ndarray | None:
    field = measure.find(table)
    return without_gaps(table, field, hours_in(table, measure, low=0)) if field else None


def _tasks_of_rows(table: pd.DataFrame, tasks: Tasks, names: list[str]) -> np.ndarray:
    field, kind = require_field(table, ID_NAMES), find_field(table, _TASK_NAMES)
    position, found = {name: task for task, name in enumerate(names)}, list[int]()
    words = labels(table, kind) if kind else [None] * len(table)
    for row, (name, word) in enumerate(zip(known_labels(table, field), words, strict=True)):
        if (task := position.get(name.replace(" ", "_"))) is None:
            raise cell_error(table, field, row, "is not one of the failed pipes. Check --failures.")
        if (shuts := _SHUTS.get(fold(word or "repair"))) is None:
            raise cell_error(table, str(kind), row, "must be isolate, repair or replace.")
        if shuts and (task := tasks.rules.needs.get(task)) is None:
            raise cell_error(table, str(kind), row, "is only for a break, and needs --valves.")
        if task in found and not shuts:
            raise cell_error(table, field, row, "is there twice.")
        found.append(task)
    if left := [name for task, name in enumerate(names) if task not in found]:
        raise InputError(
            "{source} never mends {names}. Add a row for each.",
            source=source_of(table),
            names=listed(left),
        )
    return np.array(found)


def _done_by_rows(rows: np.ndarray, of_row: np.ndarray, tasks: Tasks) -> dict[int, list[int]]:
    """In the order of the `rows`, the tasks that each stands for. A segment is shut off only once."""
    done, seen, stated = {}, set[int](), set(of_row.tolist())
    for row in rows.tolist():
        first = tasks.rules.needs.get(task := int(of_row[row]))
        own = [task] if first is None or first in stated else [first, task]
        if new := [one for one in own if one not in seen]:
            done[row] = new
        seen.update(own)
    return done


def _in_turn(
    table: pd.DataFrame, done: dict[int, list[int]], crew: np.ndarray, tasks: Tasks
) -> np.ndarray:
    """Each crew goes down its own rows, and waits where it must."""
    start_h, free_h = np.zeros(len(table)), np.zeros(crew.max() + 1)
    ends_h, waiting = dict.fromkeys(range(len(tasks.hours)), np.inf), list(done)
    while waiting:
        next_rows = {crew[row]: row for row in reversed(waiting)}.values()
        ready = {row: tasks.rules.ready_h(done[row][0], ends_h) for row in next_rows}
        if ready[row := min(ready, key=ready.__getitem__)] == np.inf:
            raise cell_error(
                table, require_field(table, ID_NAMES), row, "is mended before it is isolated."
            )
        start_h[row] = free_h[crew[row]] = max(free_h[crew[row]], ready[row])
        for task in done[row]:
            ends_h[task] = free_h[crew[row]] = free_h[crew[row]] + tasks.hours[task]
        waiting.remove(row)
    return start_h


def _check(table: pd.DataFrame, timed: Timetable, tasks: Tasks, names: list[str]) -> None:
    wrong = (timed.end_h < timed.start_h) | (timed.start_h < -_SLACK_H)
    for task, first in tasks.rules.needs.items():
        wrong[task] |= timed.start_h[task] < timed.end_h[first] - _SLACK_H
    if wrong.any():
        raise InputError(
            "{source}: the work on {names} ends before it starts, or starts before the break is "
            "isolated or before the earthquake. Give hours since the earthquake.",
            source=source_of(table),
            names=listed(dict.fromkeys(names[pipe] for pipe in np.array(tasks.pipes)[wrong])),
        )


def _question(table: pd.DataFrame, timed: Timetable, tasks: Tasks, crews: int) -> None:
    """The plan is a fair rival only under the same rules."""
    source, moments = source_of(table), timed.start_h[:, None] + _SLACK_H
    if (busy := ((timed.start_h <= moments) & (timed.end_h > moments)).sum(axis=1).max()) > crews:
        warn(
            "{source} has {tasks} under way at once, but the plan has only {crews}. Set --crews.",
            source=source,
            tasks=counted(busy, "task"),
            crews=counted(crews, "crew"),
        )
    own_h, work_h = (timed.end_h - timed.start_h).sum(), sum(tasks.hours)
    if abs(own_h - work_h) > 0.05 * work_h:
        warn(
            "{source} is scored with its own times, {own_h:,.1f} crew-hours in all, but the plan "
            "with {work_h:,.1f}. To compare them, give the plan the same times.",
            source=source,
            own_h=own_h,
            work_h=work_h,
        )
    if early := np.count_nonzero(timed.start_h + _SLACK_H < (tasks.rules.earliest_h or 0)):
        warn(
            "{source} starts {tasks} before --start-hour or found_h allows, which the plan does not.",
            source=source,
            tasks=counted(early, "task"),
        )
