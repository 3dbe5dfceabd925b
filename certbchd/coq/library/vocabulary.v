Set Warnings "-ambiguous-paths".
From Coq Require Import Reals List.
From Coquelicot Require Import Coquelicot.
Import ListNotations.
Open Scope R_scope.

(* A point has the coordinates x 0, x 1, ...: the n states, then the parameters that have a range, then zeros. *)
Definition point := nat -> R.
Definition vector_field := point -> point.
Definition array := nat -> nat -> R.
Definition vector (entries : list R) : point := fun i => nth i entries 0.
Definition table (rows : list (list R)) : array := fun i => vector (nth i rows []).
Fixpoint total (n : nat) (f : nat -> R) : R := match n with O => 0 | S k => total k f + f k end.

(* Derivatives, from Coquelicot's Derive. The bracket is [X, Y] = DY X - DX Y. *)
Definition moved (x : point) (j : nat) (t : R) : point := fun k => if Nat.eqb k j then t else x k.
Definition partial (j : nat) (g : point -> R) (x : point) : R := Derive (fun t => g (moved x j t)) (x j).
Definition jacobian (X : vector_field) (x : point) : array := fun i j => partial j (fun y => X y i) x.
Definition along n (X : vector_field) (g : point -> R) (x : point) : R := total n (fun j => partial j g x * X x j).
Definition scaled (c : point -> R) (X : vector_field) : vector_field := fun x i => c x * X x i.
Definition divergence n (X : vector_field) (x : point) : R := total n (fun i => jacobian X x i i).
Definition bracket n (X Y : vector_field) : vector_field :=
  fun x i => along n X (fun y => Y y i) x - along n Y (fun y => X y i) x.
Definition combination (terms : list (R * vector_field)) : vector_field :=
  fun x i => fold_right (fun term rest => fst term * snd term x i + rest) 0 terms.

(* Matrices. at_most n A B is the matrix inequality A <= B, and lyapunov is Q J + J' Q + dQ/dt. *)
Definition identity_array : array := fun i j => if Nat.eqb i j then 1 else 0.
Definition times (c : R) (A : array) : array := fun i j => c * A i j.
Definition quadratic n (A : array) (v : point) : R := total n (fun i => v i * total n (fun j => A i j * v j)).
Definition vanishes n (v : point) : Prop := forall i, (i < n)%nat -> v i = 0.
Definition positive_definite n (A : array) : Prop := forall v, ~ vanishes n v -> 0 < quadratic n A v.
Definition at_most n (A B : array) : Prop := forall v, quadratic n A v <= quadratic n B v.
Definition lyapunov n (Q : point -> array) (X : vector_field) (x : point) : array := fun i j =>
  total n (fun k => Q x i k * jacobian X x k j + jacobian X x k i * Q x k j) + along n X (fun y => Q y i j) x.
Definition no_constant_metric n (witnesses : list (vector_field * point)) : Prop :=
  ~ exists Q beta, positive_definite n Q /\ 0 < beta /\
    forall X x, In (X, x) witnesses -> at_most n (lyapunov n (fun _ => Q) X x) (times (- beta) identity_array).

(* Zeros. A box is a list of closed intervals. It holds a point if it holds all its coordinates, and locates it if it
   holds the first ones. has_zeros: X has different zeros in the region, one for each box. has_exactly: and no other. *)
Definition in_side (box : list (R * R)) (x : point) (j : nat) : Prop :=
  fst (nth j box (0, 0)) <= x j <= snd (nth j box (0, 0)).
Definition holds_point box x : Prop := forall j, in_side box x j.
Definition locates box x : Prop := forall j, (j < length box)%nat -> in_side box x j.
Definition has_zeros n (X : vector_field) region boxes : Prop :=
  exists zs, Forall2 locates boxes zs /\ NoDup zs /\ forall z, In z zs -> holds_point region z /\ vanishes n (X z).
Definition has_exactly n (X : vector_field) region boxes : Prop :=
  exists zs, Forall2 locates boxes zs /\ NoDup zs /\ forall z, In z zs <-> holds_point region z /\ vanishes n (X z).
