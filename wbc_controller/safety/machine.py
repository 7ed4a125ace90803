"""A finite state machine that is defined by its transition table."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from wbc_controller.core import WbcError

State = TypeVar("State")
Event = TypeVar("Event")


class Refusal(WbcError):
    """A request is rejected in the current state. The message says why."""


class StateMachine(Generic[State, Event]):
    """A table-driven state machine. An event with no transition from the current state is ignored.

    Attributes:
        state: The present state. Only `fire` changes it.
    """

    def __init__(self, transitions: Mapping[State, Mapping[Event, State]], state: State) -> None:
        self._transitions, self.state = transitions, state

    def fire(self, event: Event) -> bool:
        """Take the event's transition, and return whether there is one."""
        following = self._transitions[self.state].get(event)
        if following is not None:
            self.state = following
        return following is not None
