(** Matrix inequalities: a matrix is definite if a congruent one has a dominant diagonal. *)

Section Matrices.
Variable n : nat.
Definition applied (A : array) (v : point) : point := fun i => total n (fun j => A i j * v j).
Definition bilinear (A : array) (a b : point) := total n (fun i => a i * applied A b i).
Definition pairing (A B : array) := total n (fun i => total n (fun j => A i j * B i j)).
Definition transposed (A : array) : array := fun i j => A j i.
Definition congruent (T A : array) : array := fun i j => bilinear A (transposed T i) (transposed T j).
Definition definite strict A := forall v, (strict = true -> ~ vanishes n v) ->
  related (sign_for strict) 0 (quadratic n A v).

Lemma pairing_ext A B A' B' : (forall i j, (i < n)%nat -> (j < n)%nat -> A i j * B i j = A' i j * B' i j) ->
  pairing A B = pairing A' B'.
Proof. intros H. do 2 (apply total_ext; intros). auto. Qed.
Lemma pairing_linear A B C a b : pairing A (fun i j => a * B i j + b * C i j) = a * pairing A B + b * pairing A C.
Proof. unfold pairing. do 2 (rewrite <- !total_scale, <- total_plus; apply total_ext; intros). ring. Qed.
Lemma bilinear_pairing A a b : bilinear A a b = pairing A (fun i j => a i * b j).
Proof. apply total_ext. intros. unfold applied. rewrite <- total_scale. apply total_ext. intros. ring. Qed.
Lemma quadratic_pairing A v : quadratic n A v = pairing A (fun i j => v i * v j).
Proof. apply bilinear_pairing. Qed.
Lemma bilinear_transposed A a b : bilinear A a b = bilinear (transposed A) b a.
Proof. rewrite !bilinear_pairing. unfold pairing, transposed. rewrite total_swap. do 2 (apply total_ext; intros).
  ring. Qed.
Lemma bilinear_left A T w b : bilinear A (applied T w) b = total n (fun i => w i * bilinear A (transposed T i) b).
Proof.
  unfold bilinear. rewrite (total_ext _ _ (fun k => total n (fun i => w i * (T k i * applied A b k)))).
  - rewrite total_swap. apply total_ext. intros. apply total_scale.
  - intros k _. rewrite Rmult_comm. unfold applied at 2. rewrite <- total_scale. apply total_ext. intros. ring.
Qed.
Lemma quadratic_congruent T A w : quadratic n (congruent T A) w = quadratic n A (applied T w).
Proof.
  change (quadratic n (congruent T A) w = bilinear A (applied T w) (applied T w)). rewrite bilinear_left.
  apply total_ext. intros i _. f_equal. rewrite bilinear_transposed, bilinear_left. apply total_ext. intros j _.
  rewrite <- bilinear_transposed. apply Rmult_comm.
Qed.
Lemma quadratic_ext A B v w :
  equal_arrays n A B -> (forall i, (i < n)%nat -> v i = w i) -> quadratic n A v = quadratic n B w.
Proof. intros E V. rewrite !quadratic_pairing. apply pairing_ext. intros. now rewrite E, !V. Qed.
Lemma quadratic_linear A B a b v :
  quadratic n (fun i j => a * A i j + b * B i j) v = a * quadratic n A v + b * quadratic n B v.
Proof.
  rewrite !quadratic_pairing. unfold pairing. do 2 (rewrite <- !total_scale, <- total_plus; apply total_ext; intros).
  ring.
Qed.
Lemma applied_zero A v : vanishes n v -> vanishes n (applied A v).
Proof. intros H i _. apply total_zero. intros j Hj. rewrite H; auto. ring. Qed.
Lemma definite_ext strict A B : equal_arrays n A B -> definite strict A -> definite strict B.
Proof. intros E H v V. rewrite <- (quadratic_ext A B v v); auto. Qed.

Definition entry (M : list (list bigQ)) i j := nth j (nth i M []) 0%bigQ.
Definition reals M : array := fun i j => value (entry M i j).
Definition Identity i j := if Nat.eqb i j then Lit 1 else Lit 0.
Lemma eval_identity i j x : eval (Identity i j) x = identity_array i j.
Proof. unfold Identity, identity_array. now destruct (Nat.eqb i j). Qed.
Definition inverses T U := every_pair n (fun i j =>
  same (Total n (fun k => Mul (Num (entry T i k)) (Num (entry U k j)))) (Identity i j)).
Lemma inverses_spec {T U} : inverses T U = true -> forall v i, (i < n)%nat ->
  applied (reals T) (applied (reals U) v) i = v i.
Proof.
  intros H v i Hi. rewrite <- (total_identity n i v Hi). change (applied _ _ i) with (bilinear (reals U) (reals T i) v).
  rewrite bilinear_transposed. apply total_ext. intros j Hj.
  rewrite <- (eval_identity i j origin), <- (same_spec (pair_spec n H i j Hi Hj)), eval_total, Rmult_comm. f_equal.
  apply total_ext. intros. apply Rmult_comm.
Qed.
Lemma definite_congruent strict T U A : inverses T U = true -> definite strict (congruent (reals T) A) ->
  definite strict A.
Proof.
  intros I H v V. rewrite <- (quadratic_ext A A _ v (fun _ _ _ _ =>
    eq_refl) (inverses_spec I v)), <- quadratic_congruent.
  apply H. intros S Z. apply (V S). intros i Hi. rewrite <- (inverses_spec I v i Hi). now apply applied_zero.
Qed.

Lemma weighted_squares strict m (d v : point) : (forall i, (i < m)%nat -> related (sign_for strict) 0 (d i)) ->
  (strict = true -> ~ vanishes m v) -> related (sign_for strict) 0 (total m (fun i => d i * (v i * v i))).
Proof.
  intros H V. assert (P : 0 <= total m (fun i => d i * (v i * v i)) /\
    (strict = true -> total m (fun i => d i * (v i * v i)) = 0 -> vanishes m v)).
  { clear V. induction m; simpl. split. lra. intros _ _ i Hi. lia.
    destruct IHm as [P Z]; auto. specialize (H m (le_n _)). pose proof (Rle_0_sqr (v m)) as S. unfold Rsqr in S.
    assert (0 <= d m * (v m * v m)) by (apply Rmult_le_pos; destruct strict; simpl in H; lra).
    split. lra. intros -> E i Hi. simpl in H. destruct (Nat.eq_dec i m) as [->|].
    apply Rsqr_0_uniq. unfold Rsqr. nra. apply Z; auto. lra. lia. }
  destruct strict; simpl; [|tauto]. destruct P as [[P|P] Z]; auto. now destruct V; auto.
Qed.
Definition margin (A : array) i j := if Nat.eqb i j then A i j else - Rabs (A i j).
Lemma dominant strict A : (forall i j, A i j = A j i) ->
  (forall i, (i < n)%nat -> related (sign_for strict) 0 (total n (margin A i))) -> definite strict A.
Proof.
  intros S H v V. generalize (weighted_squares strict n _ v H V).
  replace (total n (fun i => total n (margin A i) * (v i * v i))) with (pairing (margin A) (fun i j => v i * v i)).
  2: { apply total_ext; intros. rewrite (Rmult_comm (total _ _)), <- total_scale. apply total_ext; intros. ring. }
  assert (E : pairing (margin A) (fun i j => v j * v j) = pairing (margin A) (fun i j => v i * v i)).
  { unfold pairing. rewrite total_swap. do 2 (apply total_ext; intros). unfold margin. now rewrite Nat.eqb_sym, S. }
  assert (L : pairing (margin A) (fun i j => / 2 * (v i * v i) + / 2 * (v j * v j)) <= quadratic n A v).
  { rewrite quadratic_pairing. apply total_le; intros i _. apply total_le; intros j _. unfold margin.
    destruct (Nat.eqb_spec i j). subst; lra.
    generalize (Rle_0_sqr (v i + v j)) (Rle_0_sqr (v i - v j)). unfold Rsqr, Rabs. destruct (Rcase_abs _); nra. }
  rewrite pairing_linear, E in L. destruct strict; simpl; lra.
Qed.

(* After the picked facts, the rows hold the upper triangle of a matrix. *)
Record basis := Basis { forth : list (list bigQ); back : list (list bigQ) }.
Definition slot first i j := (first + Nat.min i j * n + Nat.max i j)%nat.
Definition Congruent T (A : nat -> nat -> term) i j :=
  Total n (fun k => Mul (Num (entry T k i)) (Total n (fun l => Mul (A k l) (Num (entry T l j))))).
Definition mixture_for first T i j :=
  Mixture n (fun k => Mixture n (fun l => [(slot first k l, BigQ.mul_norm (entry T k i) (entry T l j))])).
Variable bits : positive.
Definition dominates strict first (on : list bigQ -> mixture -> IA.type) (a : list bigQ * basis) :=
  let bound := on (fst a) in
  inverses (forth (snd a)) (back (snd a)) && every n (fun i => has_sign (sign_for strict) (Sum bits n (fun j =>
    let e := bound (mixture_for first (forth (snd a)) i j) in if Nat.eqb i j then e else IA.neg (IA.abs e)))).
Lemma dominates_spec strict first on a v : (forall c m, has (on c m) (mixed m v)) ->
  dominates strict first on a = true -> definite strict (fun i j => v (slot first i j)).
Proof.
  unfold dominates. intros B H. split_tests. apply (definite_congruent _ _ _ _ H), dominant.
  - intros i j. unfold congruent. rewrite bilinear_transposed, !bilinear_pairing. apply pairing_ext. intros k l _ _.
    unfold transposed, slot. now rewrite Nat.min_comm, Nat.max_comm.
  - intros i Hi. apply (sign_spec (every_spec H0 i Hi)), Sum_spec. intros j _. unfold margin.
    replace (congruent _ _ i j) with (mixed (mixture_for first (forth (snd a)) i j) v).
    + destruct (Nat.eqb i j). apply B. apply IR.neg_correct, IR.abs_correct, B.
    + unfold congruent, mixture_for. rewrite bilinear_pairing. do 2 (rewrite mixed_total; apply total_ext; intros).
      simpl. rewrite value_mul. unfold transposed, reals. ring.
Qed.
Definition shows_definite strict s given (A : nat -> nat -> term) (B : basis) (e : evidence (list bigQ * basis)) :=
  let first := length (picks e) in
  inverses (forth B) (back B) &&
  every_pair n (fun i j => same (Congruent (forth B) A i j) (item (rows e) (slot first i j))) &&
  settles bits (fun _ => dominates strict first) s given e.
Lemma definite_spec {strict s given A B e} : shows_definite strict s given A B e = true ->
  forall x, holds_point (real_box s) x -> all_hold given x -> definite strict (fun i j => eval (A i j) x).
Proof.
  unfold shows_definite. intros H x X G. split_tests. destruct (settles_spec _ H0 x X G) as [b [on [a [_ [O T]]]]].
  apply (definite_congruent _ _ _ _ H). eapply definite_ext. 2: exact (dominates_spec _ _ _ _ _ O T).
  intros i j Hi Hj. unfold row_values. rewrite <- (same_spec (pair_spec n H1 i j Hi Hj)).
  unfold Congruent. rewrite eval_total. apply total_ext. intros. simpl. now rewrite eval_total.
Qed.

Lemma by_dominance s given Q B e : shows_definite true s given (cell Q) B e = true ->
  forall x, holds_point (real_box s) x -> all_hold given x -> positive_definite n (table_of Q x).
Proof.
  intros H x X G v V. rewrite (quadratic_ext _ (fun i j => eval (cell Q i j) x) v v); auto.
  apply (definite_spec H); auto. intros i j _ _. apply table_cell.
Qed.
Lemma by_difference s given L c M B e :
  shows_definite false s given (fun i j => Sub (Mul c (cell M i j)) (cell L i j)) B e = true ->
  forall x, holds_point (real_box s) x -> all_hold given x -> forall L' M',
  equal_arrays n L' (table_of L x) -> equal_arrays n M' (table_of M x) -> at_most n L' (times (eval c x) M').
Proof.
  intros H x X G L' M' EL EM v. pose proof (definite_spec H x X G v ltac:(easy)) as P.
  rewrite (quadratic_ext _ (fun i j => 1 * times (eval c x) M' i j + -1 * L' i j) v v), quadratic_linear in P; auto.
  simpl in P; lra. intros i j Hi Hj. unfold times. rewrite EL, EM, !table_cell; auto. simpl. ring.
Qed.
Lemma typed_array A : equal_arrays n A A.
Proof. easy. Qed.
Lemma identity_form M x : every_pair n (fun i j => same (Identity i j) (cell M i j)) = true ->
  equal_arrays n identity_array (table_of M x).
Proof. intros H i j Hi Hj. now rewrite table_cell, <- (same_spec (pair_spec n H i j Hi Hj)), eval_identity. Qed.
End Matrices.
