from townsmith.files.text import parse_toml


def test_spaces_pasted_from_a_web_page_are_spaces_outside_text():
    text = "a\xa0=\xa01  # it's\nb\u202f= ['x\xa0y',\xa0\"\\\"\xa0\", '''\n\xa0''']"
    assert parse_toml(text) == {"a": 1, "b": ["x\xa0y", '"\xa0', "\xa0"]}
