"""Trade-offs between cost, emissions, interrupted load and expected unserved energy."""
