"""A lesson's outputs in a kernel with the older packages that Google Colab has."""

import base64
import os
import subprocess
import sys

import pytest
from jupyter_client.manager import run_kernel

from tailrisk._core.paths import ROOT

VIEW = "application/vnd.jupyter.widget-view+json"
PATIENCE = 240  # seconds

# Colab's versions, from pip-freeze.gpu.txt in github.com/googlecolab/backend-info.
WIDGETS = ["ipywidgets==7.7.1", "ipython-genutils==0.2.0"]
KERNEL = ["ipython==7.34.0", "ipykernel==6.17.1", "jupyter-client==7.4.9", "traitlets==5.7.1"]
KERNEL_NEEDS = ["backcall", "decorator", "entrypoints", "nest-asyncio", "pickleshare"]

SET_UP = """
import matplotlib.pyplot as plt
from tailrisk.teaching import check, explore, quiz, slider, use_course_style
use_course_style()

def draw(fig, tau):
    fig.subplots().bar(0, tau)
    fig.set_label(f"A bar of height {tau}.")
"""
OTHER_OUTPUTS = """
from tailrisk._core import progress
list(progress.bar_class(range(2), desc="epochs", leave=False))
fig = plt.figure(label="A line.")
fig.subplots().plot([1, 2])
plt.show()
check("00-exceedances", lambda y, limit: (y > limit).mean())
quiz("00")
"""


def install(packages, folder):
    """Put the packages in a folder of their own, and leave the environment as it is."""
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile", "--retries=1"]
    done = subprocess.run([*pip, "--target", folder, *packages], capture_output=True, text=True)
    if done.returncode != 0:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"pip failed: {done.stderr}")


@pytest.fixture(scope="module", params=["our kernel", "Colab's kernel"])
def kernel(request, tmp_path_factory):
    packages = WIDGETS
    if request.param == "Colab's kernel":
        if sys.version_info >= (3, 14):
            pytest.skip("Colab's kernel is older than this Python")
        packages = WIDGETS + KERNEL + KERNEL_NEEDS
    folder = tmp_path_factory.mktemp("packages")
    install(packages, folder)
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)]),
        "IPYTHONDIR": str(tmp_path_factory.mktemp("ipython")),
    }
    with run_kernel(env=environment, startup_timeout=PATIENCE) as client:
        replies(client, client.execute(SET_UP))
        (version,) = outputs(
            replies(client, client.execute("import ipywidgets as w; w.__version__"))
        )
        assert version["text/plain"] == "'7.7.1'"
        yield client


def replies(kernel, request):
    """What the kernel sends to the page in answer to a request. No error or warning is allowed."""
    messages = []
    while True:
        message = kernel.get_iopub_msg(timeout=PATIENCE)
        if message["parent_header"].get("msg_id") != request:
            continue
        assert message["msg_type"] not in ("error", "stream"), message["content"]
        if message["content"].get("execution_state") == "idle":
            return messages
        messages.append(message)


def outputs(messages):
    kinds = ("display_data", "execute_result")
    return [message["content"]["data"] for message in messages if message["msg_type"] in kinds]


def opened(messages, model):
    """The message that makes the page's half of the one widget of this kind."""
    openings = [message for message in messages if message["msg_type"] == "comm_open"]
    (message,) = [m for m in openings if m["content"]["data"]["state"]["_model_name"] == model]
    return message


def drag(kernel, slider, index):
    """Send what the page sends when a slider moves, and give the kernel's replies."""
    update = {"method": "update", "state": {"index": index}, "buffer_paths": []}
    message = kernel.session.msg("comm_msg", {"comm_id": slider, "data": update})
    kernel.shell_channel.send(message)
    return replies(kernel, message["header"]["msg_id"])


def test_a_slider_is_shown_moves_its_picture_and_saves_a_still_one(kernel):
    shown = replies(kernel, kernel.execute("explore(draw, tau=slider('level τ', [0.5, 0.9]))"))
    live, still = outputs(shown)
    box = opened(shown, "VBoxModel")["content"]["comm_id"]
    assert live[VIEW] == {"version_major": 2, "version_minor": 0, "model_id": box}
    assert 'alt="A bar of height 0.5."' in still["text/html"]

    slider = opened(shown, "SelectionSliderModel")["content"]["comm_id"]
    image = opened(shown, "ImageModel")["content"]["comm_id"]
    pictures = []
    for index in (1, 0):
        moved = drag(kernel, slider, index)
        (update,) = [message for message in moved if message["content"].get("comm_id") == image]
        pictures.append(bytes(update["buffers"][0]))
    assert pictures[0].startswith(b"\x89PNG") and pictures[0] != pictures[1]
    assert pictures[1] == base64.b64decode(still["image/png"])


def test_bars_figures_checks_and_quizzes_need_no_widget(kernel):
    messages = replies(kernel, kernel.execute(OTHER_OUTPUTS))
    assert not [message for message in messages if message["msg_type"] == "comm_open"]
    bar, figure, verdict, questions = [output["text/html"] for output in outputs(messages)]
    assert "<progress" in bar and 'alt="A line."' in figure
    assert "Passed" in verdict and "<details" in questions
