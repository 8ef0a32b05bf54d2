"""Rewrites the OpenStreetMap XML of Overpass and of editors as the planet's, which is all that osmium reads."""

import re

_DELETED = re.compile(rb"""<(node|way|relation)(\s[^<>]*?)action=["']delete["']([^<>]*)>""")
_VISIBLE = re.compile(rb"""\svisible=["']\w*["']""")
_MEMBER = re.compile(rb"<member(\s[^<>]*[^/<>])>((?:\s*<nd\b[^<>]*/>)*+)\s*</member>")
_CENTRE = re.compile(rb"<center\s[^<>]*/>")
_FAULT = re.compile(rb"<remark>\s*([^<>]{0,40}error[^<>]{0,80})")


def as_planet_xml(data: bytes) -> tuple[bytes, str]:
    """The XML, and what its server said if it gave up part way.

    JOSM marks what was deleted with an action. With `out geom`, Overpass puts a relation's ways inside its members.
    """
    ways: list[bytes] = []

    def hidden(element: re.Match[bytes]) -> bytes:
        return b'<%s visible="false"%s>' % (element[1], _VISIBLE.sub(b"", element[2] + element[3]))

    def emptied(member: re.Match[bytes]) -> bytes:
        if number := re.search(rb"""\sref=(["']\d+["'])""", member[1]):
            ways.append(b"<way id=%s>%s</way>" % (number[1], member[2]))
        return b"<member%s/>" % member[1]

    if b"action=" in data:
        data = _DELETED.sub(hidden, data)
    body, end, rest = _MEMBER.sub(emptied, _CENTRE.sub(b"", data)).rpartition(b"</osm>")
    fault = _FAULT.search(data[-4096:])
    return b"".join([body, *ways, end, rest]), fault[1].decode(errors="replace").strip() if fault else ""
