"""Receive the messages of a running service as typed objects, over ZeroMQ or MQTT."""

from streamer.client.subscription import Subscription, subscribe

__all__ = ["Subscription", "subscribe"]
