from html.parser import HTMLParser

HOSTILE = '"><script>alert(1)</script>$\\x{$'


class Page(HTMLParser):
    """The tags, the images, the text, and the text of the header alone."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.images, self.links, self.text, self.top = set(), {}, [], "", ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[key] for key in ("src", "href") if key in attributes]
        if tag == "img":
            self.images[attributes["alt"]] = attributes["src"]
        if tag == "header":
            self.text = ""

    def handle_endtag(self, tag):
        if tag == "header":
            self.top = self.text

    def handle_data(self, data):
        self.text += data
