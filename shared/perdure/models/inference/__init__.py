"""What small samples show: demonstration tests, tolerance bounds, and the checks of TLVT 4.1 and 4.3."""
