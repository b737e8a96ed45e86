"""A group of three sites on this machine: its durable steps beside a single store's, and its failovers."""
from concurrent.futures import ThreadPoolExecutor

import harness
from bench.measure import median_pair, show
from bench.steps import PROGRAM, step_rate
from group import Group, Load, cut_masters, has_namespaces, in_namespaces, kill_masters, on_loopback

FAILOVERS = 20
COUNTER = harness.EXAMPLES / "counter.tele"


def compare(agents, steps):
    with harness.Sandbox() as sandbox:
        program = sandbox.path / sandbox.write("steps.tele", PROGRAM % (steps, agents))
        sandbox.run("run", program)
        single = step_rate(sandbox, agents, steps)
        master = Group(on_loopback(sandbox, "abc")).settle()
        master.run("run", "--detach", program)
        harness.until(lambda: master.output().count("\n") > agents)
        return step_rate(master, agents, steps), single


def fail_over(subject, sites, harm):
    group = Group(sites, COUNTER)
    with ThreadPoolExecutor(16) as pool, Load(group, pool, 16) as load:
        outages = sorted(harm(group, load, FAILOVERS))
        load.check()
    group.settle()
    show(subject, outages[-1], "s", "the target", 5, most=1,
         note=f"longest of {FAILOVERS}; median {outages[FAILOVERS // 2]:.1f} s; {len(load.answers):,} calls, each counted once")


def measure():
    ours, single = median_pair(lambda: compare(64, 2000))
    show("durable steps, 64 agents, 3 sites", ours, "/s", "1 store", single, least=0.3)
    ours, single = median_pair(lambda: compare(1, 5000))
    show("durable steps, 1 agent, 3 sites", ours, "/s", "1 store", single)
    with harness.Sandbox() as sandbox:
        fail_over("outage after kill -9 of the master", on_loopback(sandbox, "abc"), kill_masters)
    if not has_namespaces():
        print("cutting the master off needs root, for network namespaces")
        return
    with harness.Sandbox() as sandbox, in_namespaces(sandbox, "abc") as hosts:
        fail_over("outage after cutting it off", hosts, cut_masters)
