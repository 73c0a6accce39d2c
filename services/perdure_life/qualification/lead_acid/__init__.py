"""The float life of lead-acid cells: IEEE 535 and IEC 60896-21/22, as the BAE paper gives them."""
