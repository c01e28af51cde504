"""The dashboard without a browser."""

import html
import json
import re

from fastapi.testclient import TestClient


class Visit(TestClient):
    """Signed in, and sending the CSRF token as the pages' script does."""

    def __init__(self, app, key):
        super().__init__(app, headers={"X-CSRF-Token": "none"}, follow_redirects=False)
        self.post("/sign-in", json={"key": key}).raise_for_status()
        self.headers["X-CSRF-Token"] = re.search('csrf-token" content="(.*?)"', self.read("/"))[1]

    def read(self, path, **query):
        answer = self.get(path, params=query or None)
        assert answer.status_code == 200, answer.text
        return answer.text

    def act(self, path, **form):
        answer = self.post(path, json=form)
        assert answer.status_code == 200, answer.text
        return answer.json()["next"]

    def traces(self, path, **query):
        """What the page's charts draw, by name."""
        figures = re.findall('data-figure="(.*?)"', self.read(path, **query))
        drawn = [trace for text in figures for trace in json.loads(html.unescape(text))["data"]]
        return {trace.get("name"): trace for trace in drawn}
