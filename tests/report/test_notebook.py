"""Results in a real Jupyter kernel, which the ``dev`` extra installs."""

import os
from pathlib import Path

import pytest

STORED = Path(__file__).parents[1] / "release" / "stored"


def test_a_notebook_shows_a_result_as_tables_and_each_plot_once():
    pytest.importorskip("ipykernel")
    from jupyter_client import run_kernel

    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    with run_kernel(env=environment, cwd=STORED.parents[2], startup_timeout=600) as kernel:

        def shown(code):
            messages = []
            reply = kernel.execute_interactive(code, output_hook=messages.append, timeout=600)
            assert reply["content"]["status"] == "ok", reply["content"]
            return [message["content"]["data"] for message in messages if "data" in message["content"]]

        (overview,) = shown(f"import leakcfd; result = leakcfd.load({str(STORED / 'gas')!r}); result")
        assert "Numerical error" in overview["text/html"] and "<script" not in overview["text/html"]
        for code in ("result.plot('speed')", "result.plot('flux')", "figure = result.plot('flux')"):
            assert ["image/png" in output for output in shown(code)] == [True]
