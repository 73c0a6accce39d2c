"""The analysis of the Battery Technology Life Verification Test Manual (TLVT): 4.2, A-2, B-1, B-2 and D-4."""
