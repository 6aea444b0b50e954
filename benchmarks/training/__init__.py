"""How long training in one variable takes, and what learned breakpoints save."""
