"""Running the main job's inputs side by side, under one progress bar."""

import os
import threading
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from functools import partial
from time import perf_counter

from deblur.cli import console, report
from deblur.cli.job import Job
from deblur.cli.request import Request, Task
from deblur.cli.results import Report
from deblur.errors import InputError
from deblur.files.atomic import check_output, output_folder
from deblur.files.pictures.provenance import is_result
from deblur.imaging.tiling.cluster import Cluster, ClusterError
from deblur.imaging.tiling.memory import keep_freed_memory
from deblur.imaging.tiling.workers import Workers


def restore_all(request: Request) -> int:
    """Returns the exit status."""
    tasks, scheduler = request.tasks(), request.scheduler
    if request.memory is None:  # Half of what is free is then left over.
        keep_freed_memory()
    try:
        with (
            Workers(request.jobs) if scheduler is None else Cluster(scheduler) as workers,
            output_folder(request.folder, [each for each in request.paths if os.path.isdir(each)]),
            output_folder(request.alternatives),
            ExitStack() as subfolders,
        ):
            if request.is_batch:
                return _Batch(request, tasks, workers).run(subfolders)
            request.check_places(tasks[0])
            with console.kernel_progress("Reading", quiet=request.quiet) as show:
                advance = partial(_ProgressBar(tasks, show).advance, tasks[0])
                finished = Job(request, tasks[0], workers, advance).run()
    except ClusterError as error:
        console.complain(error)
        return 1
    report.done(request, tasks[0], finished)
    return 0


class _ProgressBar:
    """Adds up the shares that threads report."""

    def __init__(self, tasks: list[Task], show: console.Show) -> None:
        self._show, self._lock = show, threading.Lock()
        self._shares = dict.fromkeys(tasks, 0.0)
        self._total = 0.0

    def advance(self, task: Task, share: float, label: str | None) -> None:
        with self._lock:
            share = min(share, 1 - self._shares[task])
            self._shares[task] += share
            self._total += share
            self._show(self._total / len(self._shares), label)


class _Batch:
    def __init__(self, request: Request, tasks: list[Task], workers: Workers) -> None:
        self._request, self._tasks, self._workers = request, tasks, workers
        self._counts: Counter[str] = Counter()

    def run(self, subfolders: ExitStack) -> int:
        began, request, counts = perf_counter(), self._request, self._counts
        console.print_notes(request.search.notes(), quiet=request.quiet)
        waiting = [task for task in self._tasks if self._can_start(task, subfolders)]
        at_once = max(1, min(request.jobs or self._workers.count, len(waiting)))
        with console.kernel_progress(f"0 of {len(waiting)} pictures", quiet=request.quiet) as show:
            bar = _ProgressBar(waiting, show)
            pool = ThreadPoolExecutor(at_once)
            try:
                futures = {pool.submit(self._restore, task, bar): task for task in waiting}
                for number, future in enumerate(as_completed(futures), 1):
                    self._finish(futures.pop(future), future, bar, f"{number} of {len(waiting)}")
            except BaseException:
                self._workers.close()  # The jobs then unwind, and remove their partial files.
                raise
            finally:
                pool.shutdown(cancel_futures=True)
        if not (request.quiet or request.json):
            left = "left as it was" if counts["left"] == 1 else "left as they were"
            summary = f"{counts['restored']} restored, {counts['left']} {left}, "
            summary += f"{counts['skipped']} skipped, {counts['failed']} failed"
            if passed_over := request.search.passed_over:
                summary += f", {passed_over} passed over"
            hint = "; --force does the skipped ones again" if counts["skipped"] else ""
            console.say(f"{summary} in {perf_counter() - began:.1f} s{hint}")
        if not counts["failed"]:
            return 0
        return 2 if counts["refused"] == len(self._tasks) else 1

    def _can_start(self, task: Task, subfolders: ExitStack) -> bool:
        try:
            if task.refusal:
                raise task.refusal
            for path in task.outputs:
                mirrors = zip(path.parents, task.source.parents, strict=False)
                for folder, mirrored in reversed(list(mirrors)):
                    subfolders.enter_context(output_folder(folder, [mirrored]))
                check_output(path, force=self._request.force, inputs=[task.source])
        except InputError as error:
            self._not_done(task, error)
            return False
        return True

    def _restore(self, task: Task, bar: _ProgressBar) -> Report:
        def advance(share: float, stage: str | None) -> None:
            bar.advance(task, share, None)

        if not self._request.force and any(map(os.path.exists, task.outputs)):
            raise InputError(f"the output of {task.source} appeared during the run")
        return Job(self._request, task, self._workers, advance).run()

    def _finish(self, task: Task, future: Future[Report], bar: _ProgressBar, position: str) -> None:
        bar.advance(task, 1, f"{position} pictures")
        try:
            finished = future.result()
        except ClusterError:
            raise
        except Exception as error:  # Even a fault of ours on one file must not cost the others.
            self._not_done(task, error)
        else:
            self._counts["restored" if finished.is_changed else "left"] += 1
            report.done(self._request, task, finished)

    def _not_done(self, task: Task, error: Exception) -> None:
        """A failure, unless an earlier batch or one beside this has left the very result."""
        strip = self._request.strip
        if task.outputs and all(map(os.path.isfile, task.outputs)) and not self._request.force:
            # Outputs appear whole or not at all, so one that is there is finished.
            with suppress(InputError):
                if all(is_result(path, task.source, strip=strip) for path in task.outputs):
                    self._counts["skipped"] += 1
                    report.skipped(self._request, task)
                    return
            error = InputError(
                f"{task.output} exists, and is not the {'stripped ' * strip}result of "
                f"{task.source}: name another folder with -o, or use --force to replace it"
            )
        refused = isinstance(error, InputError)
        self._counts.update(failed=1, refused=refused)
        report.failed(self._request, task, str(error) if refused else repr(error))
