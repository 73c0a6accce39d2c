from pathlib import Path

from perdure.platform.parts import Part

PART = Part(migrations=Path(__file__).with_name("migrations"))
