"""Physical constants in cgs units (CODATA 2018, IAU 2015).

They are written out so that a SciPy upgrade cannot move a published fit.
"""

C = 2.99792458e10
H = 6.62607015e-27
K_B = 1.380649e-16
M_E = 9.1093837015e-28
M_P = 1.67262192369e-24
SIGMA_T = 6.6524587321e-25
SIGMA_SB = 5.670374419e-5
FINE_STRUCTURE = 7.2973525693e-3
GM_SUN = 1.3271244e26
KEV = 1.602176634e-9
KPC = 3.0856775814913673e21

KELVIN_PER_KEV = KEV / K_B
ELECTRON_KEV = M_E * C**2 / KEV

#: Cyclotron energy in keV at 1e12 G, as the paper rounds it (BW22 eq. 3).
CYCLOTRON_KEV = 11.57
