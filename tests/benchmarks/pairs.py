"""Every analysis against `simulate`, on seeded models with every pair of features.

    pairs.py FIRST LAST [all | quick | slow | ANALYSIS ...]

runs the seeds from FIRST up to LAST. Each gets the quick checks and one slow one; or else all the
checks, one of those two parts, or the checks named. `pairs.py SEED` prints that seed's model file.
"""

import signal
import sys
import time
import traceback
from collections import Counter, defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from audit.checks import Audit, checks_for
from audit.judge import StoppedError
from hostpara.files.model_file import model_text

LIMIT = 30  # seconds of processor time for one analysis with its check
VERDICTS = ("right", "noted", "wrong", "stopped", "crashed", "too slow")


class TooSlow(BaseException):
    pass


def give_up(*_):
    raise TooSlow


def judged(audit, check):
    """The verdict on one analysis of one seed, and the reasons for it."""
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, LIMIT)
    try:
        faults = list(check(audit))
    except TooSlow:
        return "too slow", []
    except StoppedError as error:
        return "stopped", [str(error)]
    except Exception:
        return "crashed", traceback.format_exc().splitlines()[-4:]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    if not faults:
        return "right", []
    doubts = audit.doubts.get(check.__name__, []) if check.__name__ != "simulate" else []
    return "noted" if doubts else "wrong", faults + doubts


def chosen(audit, names):
    if names in ([], ["quick"], ["slow"]):
        *quick, slow = checks_for(audit)
        return {"quick": quick, "slow": [slow]}[names[0]] if names else [*quick, slow]
    every = checks_for(audit, every=True)
    return every if names == ["all"] else [check for check in every if check.__name__ in names]


def main(first, last, names):
    counts, seconds = defaultdict(Counter), Counter()
    for seed in range(first, last):
        audit = Audit(seed)
        for check in chosen(audit, names):
            name, start = check.__name__, time.process_time()
            verdict, reasons = judged(audit, check)
            counts[name][verdict] += 1
            seconds[name] += time.process_time() - start
            if verdict != "right":
                heading = f"{seed} {name}: {verdict} ({', '.join(sorted(audit.case.features))})"
                print(heading, *reasons, sep="\n    ", file=sys.stderr, flush=True)
    print("| Analysis |", " | ".join(VERDICTS), "| seconds a seed |")
    print("| --- " * (len(VERDICTS) + 2) + "|")
    for name, count in counts.items():
        cells = [name, *(count[verdict] for verdict in VERDICTS)]
        print("|", " | ".join(map(str, cells)), f"| {seconds[name] / count.total():.1f} |")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        print(model_text(Audit(int(sys.argv[1])).model))
    else:
        main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
