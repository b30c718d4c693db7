"""Any additive or multiplicative model of XSPEC's libraries, and table files."""
