* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME plan
OBJSENSE
 MAX
ROWS
 N  gain
 L  c_u_cap_
 G  c_l_bounds_
 G  r_l_band_
 L  r_u_band_
 E  c_e_link_
 L  c_u_top_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     _ship(1_2)_ gain 3
     _ship(1_2)_ c_u_cap_ 2
     _ship(1_2)_ c_l_bounds_ -0.10000000000000001
     _ship(1_2)_ r_l_band_ 1
     _ship(1_2)_ r_u_band_ 1
     free gain -1.5
     free c_l_bounds_ 1
     end gain 0.33333333333333331
     end r_l_band_ 1
     end r_u_band_ 1
     bin gain 4
     bin c_u_cap_ 1
     bin c_u_top_ 2
     st gain 2
     st c_u_cap_ 3
     st c_e_link_ 1
     st c_u_top_ 1
     e1 gain -0.001
     e1 r_l_band_ -1
     e1 r_u_band_ -1
     e1 c_e_link_ 1
     RHS gain 1
     RHS c_u_cap_ 1
     ONE_VAR_CONSTANT gain 7
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS c_u_cap_ 20.5
     RHS c_l_bounds_ -4
     RHS r_l_band_ 1
     RHS r_u_band_ 6
     RHS c_e_link_ 3
     RHS c_u_top_ 8
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 LO BOUND _ship(1_2)_ 0
 FR BOUND free
 MI BOUND end
 UP BOUND end -2
 BV BOUND bin
 LI BOUND st 0
 UI BOUND st 10E20
 LO BOUND e1 -3
 UP BOUND e1 7.25
 LO BOUND RHS 2.5
 UP BOUND RHS 2.5
ENDATA
