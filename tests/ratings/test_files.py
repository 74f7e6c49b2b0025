import json
from base64 import b64decode, b64encode

import numpy as np
import pytest

import prefcore as pc


@pytest.fixture
def original(root):
    return root / "tests/files/format_1.ratings"


def test_format_1_opens_whole(original):
    model = pc.load(original)
    assert (model.elements, model.converged) == (("ash", "birch", 'é "x"', 7), True)
    assert model.strengths == pytest.approx([3.5743951, -0.3647345, 1.5176240, -4.7272846])
    learned = model.spread, model.luck, model.home_advantage, model.draw_probability
    assert learned == pytest.approx((3.6401557, 0.3853530, 0.07968803, 0.3360084))
    assert model.predict("ash", 7, home=True) == pytest.approx((0.7919095, 0.01296149, 0.1951290))
    assert model.estimate("ash > x for x in trees").value == 255 / 256
    # New chains need the file's results and its prior.
    assert model.estimate("birch > 7", given="birch > ash").value == 1
    assert model.estimate("ash > 7", given="birch > ash").value > 0.85


def test_saving_what_was_loaded_writes_the_same_file(original, tmp_path):
    pc.load(original).save(tmp_path / "again.ratings")
    assert (tmp_path / "again.ratings").read_bytes() == original.read_bytes()


@pytest.mark.parametrize("names", [[0, 1, 2], ["a\n", "\ud800", "elements"], [0.5, 2.5, np.int8(3)]])
def test_a_saved_model_gives_the_same_answers(tmp_path, names):
    a, b, c = names
    model = pc.RatingModel.fit(
        pc.read_preferences([[a, b]] * 20 + [[a, b, c]], elements=names), luck=0.1, tol=0.1, rng=0
    )
    model.save(tmp_path / "model.ratings")
    loaded = pc.load(tmp_path / "model.ratings")
    assert list(map(str, loaded.elements)) == list(map(str, model.elements))
    assert (loaded.luck, loaded.predict(a, c)) == (0.1, model.predict(a, c))
    assert (loaded.ranks(pc.before(b, a)) == model.ranks(pc.before(b, a))).all()


def with_entry(packed, place, value):
    array = np.frombuffer(b64decode(packed["base64"]), packed["type"]).copy()
    array[place] = value
    packed["base64"] = b64encode(array.tobytes()).decode()


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda c: c.update(version=2), "version 2 of its format"),
        (lambda c: c.update(format="other"), "not a saved rating model"),
        (lambda c: c.pop("races"), "'races' is missing"),
        (lambda c: c.update(chains=0), "multiple of 16"),
        (lambda c: c.update(chains=48), "samples do not fit"),
        (lambda c: c.update(error=float("nan")), "'error' must be"),
        (lambda c: c.update(elements=[["a"]]), "must list names"),
        (lambda c: c["elements"].reverse(), "other elements"),
        (lambda c: c["prior"].append("ash >"), "damaged"),
        (lambda c: c["request"].update(spread=-1), "spread"),
        (lambda c: c["request"].update(seed=-1), "rng"),
        (lambda c: c["samples"].update(type="object"), "array of float32 or float64"),
        (lambda c: c["samples"].update(base64="é"), "cannot be decoded"),
        (lambda c: with_entry(c["samples"], 0, np.nan), "not finite"),
        (lambda c: with_entry(c["samples"], 5 * 256, -1), "out of range"),
        (lambda c: with_entry(c["matches"]["sides"], 0, 4), "wrong side"),
        (lambda c: with_entry(c["matches"]["kinds"], 0, 6), "wrong kind"),
        (lambda c: c["matches"]["weights"].update(base64=""), "differ in length"),
        (lambda c: with_entry(c["races"]["starts"], 1, 9), "do not fit together"),
        (lambda c: with_entry(c["races"]["tier_starts"], 1, 2), "do not fit together"),
        (lambda c: with_entry(c["races"]["elements"], 0, -1), "wrong element"),
    ],
)
def test_a_damaged_file_is_refused(original, tmp_path, damage, words):
    contents = json.loads(original.read_text())
    damage(contents)
    (tmp_path / "bad.ratings").write_text(json.dumps(contents))
    with pytest.raises(pc.ParseError, match=rf"bad\.ratings.*{words}"):
        pc.load(tmp_path / "bad.ratings")


@pytest.mark.parametrize("text", ["", "[]", '{"format": "prefcore rat', "[" * 100_000], ids=len)
def test_other_text_is_refused(tmp_path, text):
    (tmp_path / "bad.ratings").write_text(text)
    with pytest.raises(pc.ParseError, match="saved rating model"):
        pc.load(tmp_path / "bad.ratings")


def test_tuples_still_name_their_elements_after_loading(tmp_path):
    sides = [("a", 1), ("b", 2), ("c", 3)]
    model = pc.RatingModel.fit(pc.read_preferences([sides, sides[::-1]]), tol=0.2, rng=0)
    model.save(tmp_path / "model.ratings")
    assert pc.load(tmp_path / "model.ratings").predict(*sides[:2]) == model.predict(*sides[:2])
