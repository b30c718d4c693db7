/* Written by bwcone 1.1.0. */
#define BWCONE_PROTOCOL "2"
#define BWCONE_MODELS "bwcone:alpha,xi,psi,k0,kinf,theta1,theta2,ytop,Te,B,Mdot,D,sigma_c,d_c,E_K,sigma_K,d_K,mass,radius,chi_abs,w_ff,w_cyc,w_bb,w_wall,w_top;bwsigma:sigma_perp,sigma_par,sigma_bar,k0,kinf,theta1,theta2,ytop,Te,B,Mdot,D,sigma_c,d_c,E_K,sigma_K,d_K,mass,radius,chi_abs,w_ff,w_cyc,w_bb,w_wall,w_top;bwratio:alpha,xi,psi,k0,kinf,theta1,theta2,ytop,Te,B,Mdot,D,sigma_c,d_c,E_K,sigma_K,d_K,mass,radius,chi_abs,w_ff,w_cyc,w_bb,w_wall,w_top,sigma_perp,sigma_par,sigma_bar;bwpulse:alpha,xi,psi,k0,kinf,theta1,theta2,ytop,Te,B,Mdot,D,sigma_c,d_c,E_K,sigma_K,d_K,mass,radius,chi_abs,w_ff,w_cyc,w_bb,w_wall,w_top,incl,obliq,phase_lo,phase_hi,phase0,w_second,dcolat,dlong,beaming,darkening"
#define BWCONE_ENTRIES ENTRY(bwconeflux, 0, 25) ENTRY(bwsigmaflux, 1, 25) ENTRY(bwratioflux, 2, 28) ENTRY(bwpulseflux, 3, 35)
#define BWCONE_EXPORTED_PYTHON "/usr/bin/python3"
#define BWCONE_LIBRARY_PATH ""
