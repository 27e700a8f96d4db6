"""Start a run, and catch it in the middle of its work."""

import re
import signal
import subprocess
import time
from collections import Counter

import yaml

from panelboot.pipeline.execute import presence
from panelboot.pipeline.plan.inventory import take_inventory
from panelboot.pipeline.store.folder import Folder
from panelboot.pipeline.store.partials import read_partial
from support import PATIENCE, experiment, write_study

REPLICATIONS = 3000
NEVER = 3600  # as a checkpoint interval: whatever is saved was saved because of a signal


def write_long_study(folder):
    """Some seconds of work for each of two ranks."""
    keys = {"grid": [{"units": [10]}], "methods": ["asymptotic", "wild"], "replications": REPLICATIONS, "draws": 999}
    return write_study(folder, experiment(**keys))


def write_site(folder, **keys):
    (folder / "site.yaml").write_text(yaml.safe_dump({"poll_seconds": 1} | keys))
    return folder / "site.yaml"


def heed_ctrl_c():
    """A shell's background job ignores SIGINT, and so would every process that its tests start."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def start(command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, start_new_session=True, preexec_fn=heed_ctrl_c, **pipes, **options)


def finish(process, expect):
    """Its standard error."""
    _, messages = process.communicate(timeout=PATIENCE)
    assert process.returncode == expect, messages
    return messages


def wait_for(condition, pause=0.05):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return found


def working_ranks(out, count=2):
    """The ranks' processes, once the last round has begun to compute."""

    def ranks():
        round_ = Folder(out).latest_round()
        cards = [card for card in presence.live_cards(Folder(out), "worker") if card.step.startswith("shard")]
        return round_ and round_.progress(0).exists() and len(cards) == count and [card.process() for card in cards]

    return wait_for(ranks)


def saved(out):
    """How many replications are on disk, counting any that stand twice as two."""
    by_method = Counter()
    for block in (block for path in Folder(out).partials() for block in read_partial(path)):
        by_method[block.fingerprint] += len(block.records)
    [count] = set(by_method.values()) or {0}  # A checkpoint has all methods of a replication, or none.
    return count


def damaged(out):
    return take_inventory(Folder(out)).damaged


def computed(messages):
    return int(re.search(r"Computing ([\d,]+) of", messages)[1].replace(",", ""))
