max

obj:

+3.0 ship(1,2)#0
-1.5 free#1
+0.3333333333333333 end#2
+4.0 bin#3
+2.0 st#4
-0.001 e1#5
+1.0 RHS#6


s.t.

cap_up#0:
+2.0 ship(1,2)#0
+1.0 bin#3
+3.0 st#4
+1.0 RHS#6
<= 20.5
bounds#1:
+1.0 free#1
-0.1 ship(1,2)#0
>= -4.0
band#2:
+1.0 ship(1,2)#0
+1.0 end#2
-1.0 e1#5
>= 1.0
band_up#3:
+1.0 ship(1,2)#0
+1.0 end#2
-1.0 e1#5
<= 6.0
link#4:
+1.0 st#4
+1.0 e1#5
= 3.0
top_up#5:
+1.0 st#4
+2.0 bin#3
<= 8.0


bounds

+0.0 <=  ship(1,2)#0 <= +inf
-inf <=  free#1 <= +inf
-inf <=  end#2 <= -2.0
-3.0 <=  e1#5 <= +7.25
+2.5 <=  RHS#6 <= +2.5
+1.0 <=  unused#7 <= +4.0
+0.0 <=  st#4 <= +inf


binary

 bin#3


general

 st#4
end
