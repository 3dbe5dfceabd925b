(** Refutations of the LMI: a direction in which it fails, a dual witness, or a Jacobian that is not stable. *)

Section Obstructions.
Variables (n : nat) (bits : positive).
Definition Bilinear (A : nat -> nat -> term) a b :=
  Total n (fun i => Mul (item a i) (Total n (fun j => Mul (A i j) (item b j)))).
Lemma quadratic_form {A M x} : equal_arrays n A (table_of M x) -> forall v,
  quadratic n A (field_of v x) = eval (Bilinear (cell M) v v) x.
Proof.
  intros E v. unfold Bilinear. rewrite eval_total. apply total_ext. intros i Hi. simpl. rewrite eval_total, field_item.
  f_equal. apply total_ext. intros j Hj. now rewrite E, table_cell, field_item.
Qed.
Lemma quadratic_zero A v : vanishes n v -> quadratic n A v = 0.
Proof. intros H. apply total_zero. intros i Hi. rewrite H; auto. ring. Qed.
Lemma quadratic_times c A v : quadratic n (times c A) v = c * quadratic n A v.
Proof.
  rewrite (quadratic_ext n _ (fun i j => c * A i j + 0 * A i j) v v), quadratic_linear; auto. ring.
  intros i j _ _. unfold times. ring.
Qed.
Let norm2 := quadratic n identity_array.
Lemma norm2_total v : norm2 v = total n (fun i => 1 * (v i * v i)).
Proof. apply total_ext. intros. rewrite total_identity; auto. ring. Qed.
Lemma norm2_sign strict v : (strict = true -> ~ vanishes n v) -> related (sign_for strict) 0 (norm2 v).
Proof. rewrite norm2_total. apply weighted_squares. destruct strict; simpl; intros; lra. Qed.
Lemma semidefinite Q v : positive_definite n Q -> 0 <= quadratic n Q v.
Proof. intros P. destruct (classic (vanishes n v)). rewrite quadratic_zero; auto. lra. now apply Rlt_le, P. Qed.

Section Direction.
Context {A : array} {M : list (list term)} {x : point} (E : equal_arrays n A (table_of M x)) (v : list term).
Let form := Bilinear (cell M) v v.
Let square := Bilinear Identity v v.
Lemma square_form : norm2 (field_of v x) = eval square x.
Proof.
  unfold square, Bilinear. rewrite eval_total. apply total_ext. intros. simpl. rewrite eval_total, field_item.
  f_equal. apply total_ext. intros. simpl. now rewrite eval_identity, field_item.
Qed.
Lemma not_definite : holds (Fact Less (Lit 0) square) x -> holds (Fact AtMost form (Lit 0)) x ->
  ~ positive_definite n A.
Proof.
  unfold holds, related, form. rewrite <- square_form, <- (quadratic_form E). intros S F P. apply (Rle_not_lt _ _ F), P.
  intros Z. unfold norm2 in S. rewrite (quadratic_zero _ _ Z) in S. exact (Rlt_irrefl _ S).
Qed.
Lemma not_below c : holds (Fact Less (Mul c square) form) x -> ~ at_most n A (times (eval c x) identity_array).
Proof.
  intros F L. apply (Rlt_not_le _ _ F). cbn [eval]. unfold form. rewrite <- square_form, <- (quadratic_form E).
  unfold norm2. rewrite <- quadratic_times. apply L.
Qed.
Lemma never_below : holds (Fact Less (Lit 0) square) x -> holds (Fact AtMost (Lit 0) form) x ->
  forall beta, 0 < beta -> ~ at_most n A (times (- beta) identity_array).
Proof.
  unfold holds, related, form. rewrite <- square_form, <- (quadratic_form E). intros S F beta B L.
  specialize (L (field_of v x)). rewrite quadratic_times in L. unfold norm2 in S.
  change (eval (Lit 0) x) with 0 in *. generalize (Rmult_lt_0_compat _ _ B S). lra.
Qed.
End Direction.

Definition growth (Q J : array) : array := fun i j => total n (fun k => Q i k * J k j + J k i * Q k j).
Lemma growth_spec Q J v : quadratic n (growth Q J) v = bilinear n Q v (applied n J v) + bilinear n Q (applied n J v) v.
Proof.
  rewrite (bilinear_transposed n Q v), !bilinear_left.
  assert (E : forall A, total n (fun i => v i * bilinear n A (transposed J i) v) =
    quadratic n (fun i j => total n (fun k => J k i * A k j)) v).
  { intros A. apply total_ext. intros i _. f_equal. rewrite bilinear_transposed. apply total_ext. intros.
    rewrite Rmult_comm. f_equal. apply total_ext. intros. apply Rmult_comm. }
  assert (S : forall A B, quadratic n A v + quadratic n B v = quadratic n (fun i j =>
    1 * transposed A i j + 1 * B i j) v).
  { intros A B. rewrite quadratic_linear, !Rmult_1_l. f_equal. apply bilinear_transposed. }
  rewrite !E, S.
  apply quadratic_ext; auto. intros i j _ _. unfold growth, transposed. rewrite total_plus, !Rmult_1_l. f_equal.
  apply total_ext. intros. ring.
Qed.
Definition has_jacobian (w : vector_field * point) J := equal_arrays n (jacobian (fst w) (snd w)) (table_of J origin).
Lemma jacobian_at {G X ts} : forallb (guarded G) G = true -> agrees G n X ts -> forall xs J,
  forallb (guarded G) ts && forallb (true_at bits xs) (positives G) &&
  every_pair n (fun i j => same (put (item xs) (D j (item ts i))) (cell J i j)) = true ->
  has_jacobian (X, field_of xs origin) J.
Proof.
  intros C A xs J H i j Hi Hj. split_tests. rewrite table_cell, <- (same_spec (pair_spec n H0 i j Hi Hj)), eval_put.
  apply (jacobian_spec G n); auto. now apply regular_facts, (at_point bits).
Qed.
Lemma decays {X x J Q beta} : has_jacobian (X, x) J ->
  at_most n (lyapunov n (fun _ => Q) X x) (times (- beta) identity_array) ->
  forall v, quadratic n (growth Q (table_of J origin)) v <= - beta * norm2 v.
Proof.
  intros E H v. unfold norm2. rewrite <- quadratic_times. eapply Rle_trans, H. apply Req_le, quadratic_ext; auto.
  intros i j Hi Hj. unfold lyapunov, along, partial. rewrite (total_zero n (fun _ => Derive _ _ * _)), Rplus_0_r.
  - apply total_ext. intros k Hk. now rewrite <- !E.
  - intros. rewrite Derive_const. ring.
Qed.

(* If the sum of J v v' + v v' J' over the witnesses is a sum of squares c u u', its pairing with Q has both signs. *)
Definition Applied J v i := Total n (fun j => Mul (cell J i j) (item v j)).
Definition Dual (ws : list (list (list term) * list term)) i j := fold_right (fun w =>
  Add (Add (Mul (item (snd w) i) (Applied (fst w) (snd w) j)) (Mul (Applied (fst w) (snd w) i) (item (snd w) j)))) (Lit
    0) ws.
Definition Squares (us : list (term * list term)) i j :=
  fold_right (fun u => Add (Mul (fst u) (Mul (item (snd u) i) (item (snd u) j)))) (Lit 0) us.
Lemma pairing_none Q : pairing n Q (fun _ _ => 0) = 0.
Proof. do 2 (apply total_zero; intros). ring. Qed.
Lemma by_duality witnesses ws us : Forall2 (fun w d => has_jacobian w (fst d)) witnesses ws ->
  negb (Nat.eqb (length ws) 0) && forallb (fun w =>
    plain bits (Fact Less (Lit 0) (Bilinear Identity (snd w) (snd w)))) ws &&
  forallb (fun u => plain bits (Fact AtMost (Lit 0) (fst u))) us &&
  every_pair n (fun i j => same (Dual ws i j) (Squares us i j)) = true -> no_constant_metric n witnesses.
Proof.
  intros F H [Q [beta [P [B L]]]]. split_tests.
  assert (N : related (sign_for (negb (Nat.eqb (length ws) 0))) (pairing n Q (fun i j => eval (Dual ws i j) origin)) 0).
  { clear H H0. induction F as [|[X x] [J v] witnesses ws E F IH]. apply Req_le, pairing_none.
    cbn [forallb] in H2. split_tests. specialize (IH H0 (fun X x I => L X x (or_intror I))).
    pose proof (decays E (L X x (or_introl eq_refl)) (field_of v origin)) as M. cbn [fst snd] in *.
    rewrite growth_spec, !bilinear_pairing in M. set (a := field_of v origin) in *. set (b := applied n _ a) in *.
    assert (0 < norm2 a) by (unfold a; rewrite square_form; exact (plain_spec _ H)).
    assert (A : forall i, eval (Applied J v i) origin = b i).
    { intros. unfold Applied, b, a. rewrite eval_total. apply total_ext. intros. now rewrite table_cell, field_item. }
    rewrite (pairing_ext n _ _ Q (fun i j => 1 * (1 * (a i * b j) + 1 * (b i * a j)) + 1 * eval (Dual ws i j) origin)).
    rewrite !pairing_linear. destruct (negb _) in IH; simpl in *; nra.
    intros. simpl. unfold a. rewrite !A, !field_item. ring. }
  rewrite H, (pairing_ext n _ _ Q (fun i j => eval (Squares us i j) origin)) in N
    by (intros i j Hi Hj; now rewrite (same_spec (pair_spec n H0 i j Hi Hj))).
  apply (Rlt_not_le _ _ N). clear N H0. induction us as [|[c u] us IH]. apply Req_le_sym, pairing_none.
  cbn [forallb] in H1. split_tests. specialize (IH H1). apply plain_spec in H0. change (0 <= eval c origin) in H0.
  rewrite (pairing_ext n _ _ Q (fun i j =>
    eval c origin * (field_of u origin i * field_of u origin j) + 1 * eval (Squares us i j) origin)).
  rewrite pairing_linear, <- quadratic_pairing. generalize (semidefinite Q (field_of u origin) P). nra.
  intros. simpl. rewrite !field_item. ring.
Qed.

(* Chetaev's theorem. Along small steps v + h J v the form H stays above its first value, so v stays away from 0, and
   so the form Q falls by a fixed amount at each step. But it cannot be negative. *)
Lemma total_member m (f : nat -> R) i : (forall k, 0 <= f k) -> 0 <= total m f /\ ((i < m)%nat -> f i <= total m f).
Proof.
  intros H. induction m as [|m [P M]]; simpl. split. lra. lia. specialize (H m). split. lra. intros Hi.
  destruct (Nat.eq_dec i m) as [->|]. lra. assert (f i <= total m f) by (apply M; lia). lra.
Qed.
Lemma bounded A : exists K, 0 < K /\ forall v, - K * norm2 v <= quadratic n A v <= K * norm2 v.
Proof.
  set (K := total n (fun i => total n (fun j => Rabs (A i j)))). exists (Rabs K + 1). split.
  generalize (Rabs_pos K); lra.
  intros v. pose proof (norm2_sign false v ltac:(easy)) as N. simpl in N.
  assert (M : forall i, (i < n)%nat -> 1 * (v i * v i) <= norm2 v).
  { intros i. rewrite norm2_total. apply (total_member n (fun i => 1 * (v i * v i))). intros. nra. }
  assert (S : forall s, s = 1 \/ s = -1 -> s * quadratic n A v <= norm2 v * K).
  { intros s Hs. rewrite quadratic_pairing. unfold pairing, K.
    rewrite <- !total_scale. apply total_le; intros i Hi. rewrite <- !total_scale. apply total_le; intros j Hj.
    assert (- norm2 v <= v i * v j <= norm2 v).
    { generalize (M i Hi) (M j Hj) (Rle_0_sqr (v i + v j)) (Rle_0_sqr (v i - v j)). unfold Rsqr. lra. }
    unfold Rabs. destruct (Rcase_abs _), Hs; subst s; nra. }
  generalize (S 1 (or_introl eq_refl)) (S (-1) (or_intror eq_refl)) (Rle_abs K). nra.
Qed.
Lemma step_spec A J h v : quadratic n A (fun i => v i + h * applied n J v i) =
  quadratic n A v + h * quadratic n (growth A J) v + h * h * quadratic n (congruent n J A) v.
Proof.
  rewrite growth_spec, quadratic_congruent, !quadratic_pairing, !bilinear_pairing. set (b := applied n J v).
  rewrite (pairing_ext n _ _ A (fun i j =>
    1 * (1 * (v i * v j) + h * (1 * (v i * b j) + 1 * (b i * v j))) + h * h * (b i * b j))) by (intros; ring).
  rewrite !pairing_linear. ring.
Qed.
Lemma chetaev Q H J beta gamma start : positive_definite n Q -> 0 < beta -> 0 < gamma -> 0 < quadratic n H start ->
  (forall v, quadratic n (growth Q J) v <= - beta * norm2 v) ->
  (forall v, gamma * norm2 v <= quadratic n (growth H J) v) -> False.
Proof.
  intros P B C S DQ DH. destruct (bounded H) as [K [K0 HK]], (bounded (congruent n J H)) as [L [L0 HL]],
    (bounded (congruent n J Q)) as [M [M0 HM]].
  assert (exists h, 0 < h /\ h * L <= gamma /\ h * M <= beta / 2) as [h [h0 [hL hM]]].
  { exists (Rmin (gamma / L) (beta / 2 / M)). split. apply Rmin_pos; apply Rdiv_lt_0_compat; lra.
    split; apply Rle_div_r; auto using Rmin_l, Rmin_r. }
  set (least := quadratic n H start / K). assert (0 < least) by now apply Rdiv_lt_0_compat.
  set (fall := h * (beta / 2 * least)). assert (F : 0 < fall) by (apply Rmult_lt_0_compat; nra).
  assert (A : forall k, exists v, quadratic n H start <= quadratic n H v /\
    quadratic n Q v <= quadratic n Q start - INR k * fall).
  { induction k as [|k [v [A1 A2]]]. exists start. simpl. lra.
    exists (fun i => v i + h * applied n J v i). rewrite !step_spec, S_INR.
    specialize (HK v). specialize (HL v). specialize (HM v). specialize (DQ v). specialize (DH v).
    assert (N : least <= norm2 v) by (apply Rle_div_l; lra).
    assert (U : 0 <= quadratic n (growth H J) v + h * quadratic n (congruent n J H) v) by (clear HM HK; nra).
    assert (V : quadratic n (growth Q J) v + h * quadratic n (congruent n J Q) v <= - (beta / 2 * norm2 v))
      by (clear HL HK U; nra).
    assert (W : beta / 2 * least <= beta / 2 * norm2 v) by (apply Rmult_le_compat_l; lra).
    clear - U V W A1 A2 h0. unfold fall in *. split; nra. }
  destruct (nfloor_ex (quadratic n Q start / fall)) as [k [_ Hk]]. apply Rdiv_le_0_compat; auto using semidefinite.
  apply Rlt_div_l in Hk; auto. destruct (A (Datatypes.S k)) as [v [_ V]]. rewrite S_INR in V.
  generalize (semidefinite Q v P). lra.
Qed.
Lemma by_instability w J H gamma v B e : has_jacobian w J ->
  plain bits (Fact Less (Lit 0) gamma) && plain bits (Fact Less (Lit 0) (Bilinear (cell H) v v)) &&
  shows_definite n bits false [] [] (fun i j => Sub
    (Total n (fun k => Add (Mul (cell H i k) (cell J k j)) (Mul (cell J k i) (cell H k j)))) (Mul gamma (Identity i j)))
    B e = true -> no_constant_metric n [w].
Proof.
  destruct w as [X x]. intros E T [Q [beta [P [Hb L]]]]. split_tests.
  apply (chetaev Q (table_of H origin) (table_of J origin) beta (eval gamma origin) (field_of v origin)); auto.
  - exact (plain_spec _ H0).
  - rewrite (quadratic_form (typed_array _ _)). exact (plain_spec _ H2).
  - apply (decays E), L. now left.
  - intros u. pose proof (definite_spec _ _ H1 origin (fits_spec [] [] I) I u ltac:(easy)) as D.
    rewrite (quadratic_ext n _ (fun i j =>
      1 * growth (table_of H origin) (table_of J origin) i j + - eval gamma origin * identity_array i j) u u),
      quadratic_linear in D; auto. simpl in D. unfold norm2. lra.
    intros i j _ _. simpl. rewrite eval_total, eval_identity, Rmult_1_l, Ropp_mult_distr_l. f_equal.
    apply total_ext. intros. now rewrite !table_cell.
Qed.
End Obstructions.
