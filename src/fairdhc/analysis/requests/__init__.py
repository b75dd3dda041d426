"""Connection requests: what each applicant in a queue can be offered. See `docs/requests.md`."""

from fairdhc.analysis.requests.answers import answer_requests
from fairdhc.analysis.requests.battery import Battery
from fairdhc.analysis.requests.queue import OFFERS, Queue, Request

__all__ = ["OFFERS", "Battery", "Queue", "Request", "answer_requests"]
