"""HTTP and WebSockets: who may connect, and how messages travel. It knows nothing of setups."""
