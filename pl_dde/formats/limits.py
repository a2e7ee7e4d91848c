"""What a file may hold. Each limit lies far above real use, and bounds time and memory."""

MAX_BYTES = 256 * 2**20
MAX_TERMS = 2_000_000
MAX_QUBITS = 20_000
MAX_NESTING = 100
