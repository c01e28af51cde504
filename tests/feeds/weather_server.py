"""A server on loopback that answers in Open-Meteo's documented format."""

import json
import threading
from contextlib import contextmanager
from datetime import UTC, date, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

DAY_S = 86_400


def true_temp_c(times_s):
    days = np.asarray(times_s) / DAY_S
    return (
        4 - 4 * np.cos(2 * np.pi * (days - 0.1)) + 5 * np.sin(days * 1.1) + 2 * np.sin(days * 2.7)
    )


def true_solar_w_m2(hours_s):
    """The mean of the hour that starts at each time."""
    days = (np.asarray(hours_s) // 3600 + 0.5) / 24
    return np.maximum(-np.cos(2 * np.pi * days), 0) * (300 + 200 * np.sin(np.floor(days) * 2.3))


class WeatherServer:
    """`spoil(path, document)` may change a document, or give a status and a body in its place."""

    def __init__(self):
        self.calls = []
        self.now = lambda: datetime.now(UTC)
        self.temp_c, self.solar_w_m2 = true_temp_c, true_solar_w_m2
        self.forecast_bias_k = 0
        self.spoil = lambda path, document: None
        self.url = ""

    def answer(self, path, query):
        self.calls.append((path, query))
        today = int(self.now().timestamp()) // DAY_S
        assert query["hourly"] == "temperature_2m,shortwave_radiation"
        assert query["timeformat"] == "unixtime"
        if path == "/v1/forecast":
            first, stop = today - int(query["past_days"]), today + int(query["forecast_days"])
            known_s, bias_k = np.inf, self.forecast_bias_k
        else:
            first, last = (
                (date.fromisoformat(query[name]) - date(1970, 1, 1)).days
                for name in ("start_date", "end_date")
            )
            if not first <= last <= today:
                return 400, b'{"error": true, "reason": "end_date is out of allowed range"}'
            stop, known_s, bias_k = last + 1, (today - 5) * DAY_S, 0
        times_s = np.arange(first * DAY_S, stop * DAY_S, 3600)

        def listed(values):
            return [
                round(v, 2) if t < known_s else None for t, v in zip(times_s, values, strict=True)
            ]

        document = {
            "utc_offset_seconds": 0,
            "hourly_units": {
                "time": "unixtime",
                "temperature_2m": "°C",
                "shortwave_radiation": "W/m²",
            },
            "hourly": {
                "time": times_s.tolist(),
                "temperature_2m": listed(self.temp_c(times_s) + bias_k),
                "shortwave_radiation": listed(self.solar_w_m2(times_s - 3600)),
            },
        }
        return self.spoil(path, document) or (200, json.dumps(document).encode())


@contextmanager
def weather_server():
    weather = WeatherServer()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            status, body = weather.answer(url.path, dict(parse_qsl(url.query)))
            if status:  # Else the connection is just dropped.
                self.send_response(status)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        weather.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield weather
        finally:
            server.shutdown()
