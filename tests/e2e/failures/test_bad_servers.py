"""A server that makes no sense loses its connection, and no client gets what it sent."""

from contextlib import closing

import pytest

from harness.impostor import Impostor
from harness.waiting import PATIENCE

pytestmark = pytest.mark.any_release

ANSWERS = {
    "garbage": "\x00\xff nonsense\r\n",
    "endless-line": "VALUE " + "k" * 5000,
    "half-a-reply": "VALUE mine 0 100\r\nonly this much",
    "wrong-key": "VALUE theirs 0 6\r\nsecret\r\nEND\r\n",
    "wrong-length": "VALUE mine 0 2\r\nsecret\r\nEND\r\n",
    "wrong-kind": "STORED\r\n",
    "extra-reply": "END\r\nVALUE mine 0 6\r\nsecret\r\nEND\r\n",
}


@pytest.mark.parametrize("answer", ANSWERS.values(), ids=ANSWERS.keys())
def test_a_senseless_answer_costs_the_server_its_connection(rig, answer):
    impostor = rig.enter_context(closing(Impostor(rig.port())))
    client = rig.client(rig.keyway([impostor], timeout="300ms"))
    impostor.next_answer = answer
    assert client.get("mine") is None
    assert impostor.lost_connection.wait(PATIENCE)
    assert client.get_many(["mine", "theirs"]) == {}
