"""Storm's sparse engine on a PRISM file, with its default settings.

python -m benchmarks.storm FILE.prism PROPERTY
"""

import json
import sys
import time

import stormpy


def main(path: str, formula: str) -> None:
    program = stormpy.parse_prism_program(path)
    properties = stormpy.parse_properties(formula, program)
    start = time.perf_counter()
    model = stormpy.build_model(program, properties)
    result = stormpy.model_checking(model, properties[0], only_initial_states=True)
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": seconds, "value": result.get_value(model.initial_states[0])}))


if __name__ == "__main__":
    main(*sys.argv[1:])
