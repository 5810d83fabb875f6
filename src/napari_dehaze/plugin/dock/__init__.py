"""The Dehaze dock: any method in one click, and the tools to review and correct its result."""
