"""The transport equation (BW22 eq. 35), separated into height modes and an energy problem."""
