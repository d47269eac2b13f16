\* Source Pyomo model name=plan *\

max 
gain:
+7 ONE_VAR_CONSTANT
+3 _ship(1_2)_
-1.5 free
+0.3333333333333333 end
+4 bin
+2 st
-0.001 e1
+1 RHS

s.t.

c_u_cap_:
+2 _ship(1_2)_
+1 bin
+3 st
+1 RHS
<= 20.5

c_l_bounds_:
-0.1 _ship(1_2)_
+1 free
>= -4

r_l_band_:
+1 _ship(1_2)_
+1 end
-1 e1
>= 1

r_u_band_:
+1 _ship(1_2)_
+1 end
-1 e1
<= 6

c_e_link_:
+1 st
+1 e1
= 3

c_u_top_:
+2 bin
+1 st
<= 8

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= _ship(1_2)_ <= +inf
   -inf <= free <= +inf
   -inf <= end <= -2
   0 <= bin <= 1
   0 <= st <= +inf
   -3 <= e1 <= 7.25
   2.5 <= RHS <= 2.5
general
  st
binary
  bin
end
