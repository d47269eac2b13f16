\* plan *\
Maximize
OBJ: RHS + 4 bin - 0.001 e1 + 0.333333333333 end - 1.5 free + 3 ship(1,2)
 + 2 st
Subject To
band: - e1 + end + ship(1,2) >= 1
band_up: - e1 + end + ship(1,2) <= 6
bounds: free - 0.1 ship(1,2) >= -4
cap_up: RHS + bin + 2 ship(1,2) + 3 st <= 20.5
link: e1 + st = 3
top_up: 2 bin + st <= 8
Bounds
 RHS = 2.5
 -3 <= e1 <= 7.25
 -inf <= end <= -2
 free free
 0 <= st
Generals
st
Binaries
bin
End
