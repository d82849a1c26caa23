"""What failures leave unserved, and what reserve, storage, links and diversity change."""
