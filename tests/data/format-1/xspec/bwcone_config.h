/* Written by bwcone 1.0.0. */
#define BWCONE_PROTOCOL "1"
#define BWCONE_COUNT 25
#define BWCONE_NAMES "alpha,xi,psi,k0,kinf,theta1,theta2,ytop,Te,B,Mdot,D,sigma_c,d_c,E_K,sigma_K,d_K,mass,radius,chi_abs,w_ff,w_cyc,w_bb,w_wall,w_top"
#define BWCONE_EXPORTED_PYTHON "/usr/bin/python3"
#define BWCONE_LIBRARY_PATH ""
