"""From a Log to a Sample: the state space, the queue layout and the regenerative blocks."""
