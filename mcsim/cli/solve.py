"""`mcsim solve`."""

import shlex
from argparse import Namespace

from mcsim.cli import shared
from mcsim.clusters.connection import head_start
from mcsim.notices import notice, printable

_QUESTION = ("factor", "between", "statistic", "value", "estimator", "target", "cell", "level")


def execute(arguments: Namespace) -> None:
    with head_start(shared.where(arguments)) as where:
        from mcsim.api.running import Request, flags_of
        from mcsim.api.solving import Question, answer
        from mcsim.registry.build import Overrides

        shared.announce_compiling()
        asked = {name: getattr(arguments, name) for name in _QUESTION}
        flags = flags_of(reps=arguments.reps, seed=arguments.seed)
        words = flags_of(**asked | {"between": None, "cell": arguments.cell or None})
        ends = "--between", *map(str, arguments.between)
        solution = answer(
            arguments.selector,
            Question(**asked),
            Overrides(arguments.reps, arguments.seed),
            Request(arguments.out, where, flags=flags, shows_notices=True),
            shlex.join(
                ["python", "-m", "mcsim", "solve", arguments.selector, *ends, *words, *flags]
            ),
        )
    print(solution.result.table())
    print(printable(solution))
    notice(f"Tables are in {solution.result.folder}.")
