"""Small changes to an XMP packet that leave the rest of it as it was, even if malformed."""

import re
from html import escape, unescape

# What announces images or video that follow a JPEG's own picture, or lie beside a HEIC's.
FURTHER_IMAGES = {
    "http://ns.adobe.com/hdr-gain-map/1.0/": "",
    "http://ns.apple.com/HDRGainMap/1.0/": "",
    "http://ns.apple.com/pixeldatainfo/1.0/": "",
    "http://ns.google.com/photos/1.0/container/": "",
    "http://ns.google.com/photos/dd/1.0/device/": "",
    "http://ns.google.com/photos/1.0/camera/": "(?:MotionPhoto|MicroVideo)",
}
# What announces the part of a JPEG's XMP that is in further segments.
EXTENSION = {
    "http://ns.adobe.com/xmp/note/": "HasExtendedXMP",
    "http://ns.google.com/photos/1.0/depthmap/": "",
    "http://ns.google.com/photos/1.0/image/": "",
    "http://ns.google.com/photos/1.0/audio/": "",
}
_NAMESPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "exif": "http://ns.adobe.com/exif/1.0/",
    "photoshop": "http://ns.adobe.com/photoshop/1.0/",
    "xmp": "http://ns.adobe.com/xap/1.0/",
    "Iptc4xmpCore": "http://iptc.org/std/Iptc4xmpCore/1.0/xmlns/",
}
_LISTS = {"dc:creator": "Seq", "dc:subject": "Bag", "photoshop:SupplementalCategories": "Bag"}
_TRANSLATABLE = ("dc:title", "dc:description", "dc:rights", "exif:UserComment")
_END = b"</rdf:RDF>"
_EMPTY = (
    '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/">'
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF></x:xmpmeta>'
    '<?xpacket end="w"?>'
).encode()


def without(xmp: bytes | None, properties: dict[str, str]) -> bytes | None:
    """`properties` are namespaces, each with a pattern for how the names to remove begin."""
    if not xmp:
        return None
    for namespace, start in properties.items():
        declaration = rf"""\s+xmlns:([\w.-]+)\s*=\s*["']{re.escape(namespace)}["']""".encode()
        for prefix in set(re.findall(declaration, xmp)):
            name = re.escape(prefix) + rf":{start}[\w.-]*".encode()
            xmp = re.sub(rb"(?s)<(%b)(?=[\s/>])(?:[^>]*/>|.*?</\1\s*>)" % name, b"", xmp)
            xmp = re.sub(rb"""\s+%b\s*=\s*("[^"]*"|'[^']*')""" % name, b"", xmp)
        if not start:  # Some readers go by the namespace alone.
            xmp = re.sub(declaration, b"", xmp)
    return xmp


def with_texts(xmp: bytes | None, texts: dict[str, list[str]]) -> tuple[bytes | None, list[str]]:
    """The packet with these properties, and the names of those for which it says otherwise."""
    packet, added, refused = xmp or _EMPTY, "", []
    for name, values in texts.items():
        values = [re.sub(r"[\0-\x08\x0b\x0c\x0e-\x1f]", "", value) for value in values]
        if _END in packet and not re.search(rf"[<\s]{name}[\s=>]".encode(), packet):
            added += _element(name, values)
        elif not all(_says(packet, value) for value in values):
            refused.append(name)
    if not added:
        return xmp, refused
    used = "".join(f' xmlns:{x}="{uri}"' for x, uri in _NAMESPACES.items() if f"<{x}:" in added)
    about = re.search(rb"""rdf:about=("[^"]*"|'[^']*')""", packet)  # All must have the same.
    start = b"<rdf:Description rdf:about=" + (about[1] if about else b'""')
    description = start + f"{used}>{added}</rdf:Description>".encode()
    return packet.replace(_END, description + _END, 1), refused


def _says(packet: bytes, text: str) -> bool:
    return " ".join(text.split()) in " ".join(unescape(packet.decode(errors="replace")).split())


def _element(name: str, values: list[str]) -> str:
    body = escape("\n".join(values))
    if kind := _LISTS.get(name):
        items = "".join(f"<rdf:li>{escape(value)}</rdf:li>" for value in values)
        body = f"<rdf:{kind}>{items}</rdf:{kind}>"
    elif name in _TRANSLATABLE:
        body = f'<rdf:Alt><rdf:li xml:lang="x-default">{body}</rdf:li></rdf:Alt>'
    return f"<{name}>{body}</{name}>"
