"""The ways of sending: one module a service, each with a `Transport`."""
