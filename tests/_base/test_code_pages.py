import pytest

import prefcore as pc


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Atlético,Köln"),
        ("cp1252", "O’Neill,Smith"),
        ("cp1250", "Śląsk Wrocław,Łódź"),
        ("cp1250", "Plzeň,Příbram"),
        ("cp1254", "Beşiktaş,Kasımpaşa"),
        ("cp1251", "Спартак,Зенит"),
        ("cp1253", "Ολυμπιακός,Άρης"),
        ("mac_roman", "Atlético,Köln"),
        ("cp932", "鹿島アントラーズ,浦和レッズ"),
        ("cp949", "울산,포항"),
        ("gbk", "上海申花,山东泰山"),
    ],
)
def test_the_likely_encoding_is_suggested_and_not_used(tmp_path, encoding, names):
    path = tmp_path / "results.csv"
    path.write_bytes(f"winner,loser\n{names}\n".encode(encoding))
    with pytest.raises(pc.ParseError, match=rf"line 2: .*--encoding {encoding}\), in which it has '{names[:2]}"):
        pc.read_preferences(path)
    assert pc.read_preferences(path, encoding=encoding).elements == tuple(names.split(","))
