"""Monte Carlo on ky4 with a failure for every 50 pipes, anywhere along them, a fifth of them breaks."""

import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measure, show

LEAK_M2 = 0.001
RUNS = 5000
FAILURES_A_PIPE = 0.02


def ky4():
    import wntr

    return str(Path(wntr.__file__).parent / "library" / "networks" / "ky4.inp")


def repairs_of(network):
    lengths_m = np.array([pipe.length for _, pipe in network.pipes()])
    return FAILURES_A_PIPE * lengths_m / lengths_m.mean()


def ours(runs, workers):
    """Everything: imports, reading the file, the runs and the result layers."""
    import geodam

    network = geodam.read_network(ky4())
    repairs = repairs_of(network)
    damage = pd.DataFrame(
        {
            "pipe_id": network.pipe_name_list,
            "repairs": repairs,
            "p_fail": -np.expm1(-repairs),
            "mode": "leak",
            "p_break": 0.2,
            "leak_m2": LEAK_M2,
        }
    )
    return geodam.supply_risk(
        network, damage, required_pressure=20, runs=runs, workers=workers
    ).runs_failed


def wntr_loop(simulator, runs, scratch):
    """The loop alone, with one copy of the model a run. Gives its seconds."""
    import time

    import wntr

    intact = wntr.network.WaterNetworkModel(ky4())
    intact.options.time.duration = 0
    intact.options.hydraulic.demand_model, intact.options.hydraulic.required_pressure = "PDD", 20
    random, names = np.random.default_rng(0), np.array(intact.pipe_name_list)
    stored, repairs = pickle.dumps(intact), repairs_of(intact)
    started = time.perf_counter()
    for _ in range(runs):
        network = pickle.loads(stored)  # the quickest copy
        for number, name in enumerate(names.repeat(random.poisson(repairs)).tolist()):
            if random.random() < 0.2:
                network.get_link(name).initial_status = "CLOSED"
                continue
            added = {"new_pipe_name": f"piece-{number}", "new_junction_name": f"leak-{number}"}
            at = random.uniform(0.01, 0.99)
            wntr.morph.split_pipe(network, name, **added, split_at_point=at, return_copy=False)
            leak = network.get_node(f"leak-{number}")
            if simulator == "WNTRSimulator":
                leak.add_leak(network, LEAK_M2, start_time=0)
            else:
                leak.emitter_coefficient = 0.75 * LEAK_M2 * math.sqrt(2 * 9.81)
        files = {"file_prefix": str(scratch / "run")} if simulator == "EpanetSimulator" else {}
        getattr(wntr.sim, simulator)(network).run_sim(**files)
    return time.perf_counter() - started


def run(scratch):
    short = measure(ours, RUNS, 1, repeats=2)
    each = short.seconds / RUNS
    show(f"geodam, one core, {RUNS:,} runs with start-up", f"{1000 * each:.2f} ms a run")
    one, two = (measure(ours, 6 * RUNS, workers, repeats=workers) for workers in (1, 2))
    further = (one.seconds - short.seconds) / (5 * RUNS)
    show("each further run", f"{1000 * further:.2f} ms")
    for simulator, runs, target in (("EpanetSimulator", 120, "80×"), ("WNTRSimulator", 5, "500×")):
        peer = measure(wntr_loop, simulator, runs, scratch).result / runs
        show(
            f"split_pipe and {simulator}: {1000 * peer:.0f} ms a run",
            f"{peer / each:.0f}× with our start-up, {peer / further:.0f}× without",
            target,
        )
    show(
        f"two workers on {6 * RUNS:,} runs: {two.seconds:.1f} s against {one.seconds:.1f} s",
        f"{one.seconds / two.seconds:.2f}×",
        "1.7×",
    )
    show(
        f"peak memory at {RUNS:,} and {6 * RUNS:,} runs",
        f"{short.peak_mb:.0f} and {one.peak_mb:.0f} MB",
        "flat",
    )
    show("runs that did not converge", one.result)
