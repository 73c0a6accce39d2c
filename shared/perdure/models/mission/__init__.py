"""Mission profiles, and the accelerated tests that stand for them (PROMPT D3.4, chapter 3)."""
