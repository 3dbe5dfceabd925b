(** Enclosures of terms on boxes, in the Interval library's arithmetic: the natural one, and the mean value form. *)

From Interval Require Xreal Interval Float_full Specific_ops Specific_bigint.
Module Floats := Specific_ops.SpecificFloat Specific_bigint.BigIntRadix2.
Module IA := Float_full.FloatIntervalFull Floats.
Module IR := Interval.IntervalExt IA.

Definition has (i : IA.type) (v : R) := Interval.contains (IA.convert i) (Xreal.Xreal v).
Definition has_sign r i :=
  match r with
  | Less => match IA.sign_strict i with Xreal.Xgt => true | _ => false end
  | AtMost => match IA.sign_large i with Xreal.Xgt | Xreal.Xeq => true | _ => false end
  | Equal => match IA.sign_large i with Xreal.Xeq => true | _ => false end
  | Unequal => match IA.sign_strict i with Xreal.Xgt | Xreal.Xlt => true | _ => false end
  end.
Lemma sign_spec {r i} : has_sign r i = true -> forall v, has i v -> related r 0 v.
Proof.
  intros H v C. generalize (IA.sign_strict_correct i) (IA.sign_large_correct i). intros S L.
  destruct r; unfold has_sign in H; simpl.
  1,4: destruct (IA.sign_strict i); try discriminate; destruct (S _ C) as [_ E]; simpl in E; lra.
  all: destruct (IA.sign_large i); try discriminate; specialize (L _ C); try apply L; inversion L; lra.
Qed.

Definition box := list (bigQ * bigQ).
Definition spans := list (term * term).
Definition origin : point := vector [].
Definition real_box (s : spans) := map (fun e => (eval (fst e) origin, eval (snd e) origin)) s.
Definition spans_of (b : box) : spans := map (fun e => (Num (fst e), Num (snd e))) b.
Definition inside b := holds_point (real_box (spans_of b)).
Definition side (b : box) j := nth j b (0, 0)%bigQ.
Lemma side_spec b x j : in_side (real_box (spans_of b)) x j <-> value (fst (side b j)) <= x j <= value (snd (side b j)).
Proof.
  unfold in_side, side. generalize (x j). revert j.
  induction b; intros [|j] v; simpl; rewrite ?value_0; try tauto. apply IHb.
Qed.
Lemma inside_spec b x : inside b x <-> forall j, value (fst (side b j)) <= x j <= value (snd (side b j)).
Proof. split; intros H j; apply side_spec, H. Qed.
Lemma inside_beyond b x j : inside b x -> (length b <= j)%nat -> x j = 0.
Proof.
  intros H L. generalize (proj1 (inside_spec _ _) H j). unfold side. rewrite nth_overflow; auto. simpl.
  rewrite value_0. lra.
Qed.

(* The mean value theorem, one coordinate after another. *)
Lemma mean_value b (g : point -> R) (slope : nat -> point -> R) x y :
  (forall j z s, inside b (moved z j s) -> is_derive (fun r => g (moved z j r)) s (slope j (moved z j s))) ->
  inside b x -> inside b y ->
  exists z, (forall j, inside b (z j)) /\ g y - g x = total (length b) (fun j => slope j (z j) * (y j - x j)).
Proof.
  intros Hg Hx Hy. set (path k := fun j => if Nat.ltb j k then y j else x j).
  assert (E : y = path (length b)).
  { extensionality j. unfold path. destruct (Nat.ltb_spec j (length b)); auto.
    now rewrite (inside_beyond b x), (inside_beyond b y). }
  cut (forall k, exists z, (forall j, inside b (z j)) /\ g (path k) - g x = total k (fun j =>
    slope j (z j) * (y j - x j))).
  { intros H. specialize (H (length b)). now rewrite <- E in H. }
  clear E. induction k as [|k [z [Hz E]]]. exists (fun _ => x). split; auto. change (g x - g x = 0). ring.
  assert (B : forall s, Rmin (x k) (y k) <= s <= Rmax (x k) (y k) -> inside b (moved (path k) k s)).
  { intros s Hs j. generalize (Hx j) (Hy j). unfold in_side, moved, path. destruct (Nat.eqb_spec j k).
    subst. revert Hs. unfold Rmin, Rmax. destruct (Rle_dec _ _); lra. now destruct (Nat.ltb j k). }
  destruct (MVT_gen (fun r => g (moved (path k) k r)) (x k) (y k) (fun r =>
    slope k (moved (path k) k r))) as [s [Hs M]].
  { intros s Hs. apply Hg, B. lra. }
  { intros s Hs. apply continuity_pt_filterlim, (ex_derive_continuous (fun r => g (moved (path k) k r))).
    eexists. now apply Hg, B. }
  assert (P : moved (path k) k (x k) = path k /\ moved (path k) k (y k) = path (S k)).
  { split; extensionality j; unfold moved, path; destruct (Nat.eqb_spec j k), (Nat.ltb_spec j k);
      try destruct (Nat.ltb_spec j (S k)); subst; auto; lia. }
  rewrite (proj1 P), (proj2 P) in M. exists (fun j => if Nat.eqb j k then moved (path k) k s else z j). split.
  - intros j. destruct (Nat.eqb j k); auto.
  - cbn [total]. rewrite Nat.eqb_refl, <- M, (total_ext _ _ (fun j => slope j (z j) * (y j - x j))). lra.
    intros j Hj. destruct (Nat.eqb_spec j k); auto. lia.
Qed.

(* A mixture is a linear combination of numbered rows. *)
Definition mixture := list (nat * bigQ).
Definition mixed (m : mixture) (v : nat -> R) := fold_right (fun e rest => value (snd e) * v (fst e) + rest) 0 m.
Definition row_values rows x := fun k => eval (item rows k) x.
Lemma mixed_app a b v : mixed (a ++ b) v = mixed a v + mixed b v.
Proof. induction a; simpl; lra. Qed.
Fixpoint Mixture n (f : nat -> mixture) := match n with O => [] | S k => Mixture k f ++ f k end.
Lemma mixed_total n f v : mixed (Mixture n f) v = total n (fun k => mixed (f k) v).
Proof. induction n; simpl; auto. now rewrite mixed_app, IHn. Qed.

Section Enclosures.
Variable bits : positive.
Let p := Floats.PtoP bits.

Definition around q := let r := BigQ.to_Q q in IA.div p (IA.fromZ p (Qnum r)) (IA.fromZ p (Zpos (Qden r))).
Lemma around_spec q : has (around q) (value q).
Proof. apply IR.div_correct; apply IA.fromZ_correct. Qed.
Definition have (is : list IA.type) (v : nat -> R) := forall k, has (nth k is IA.zero) (v k).
Definition sides (b : box) := map (fun e => IA.join (around (fst e)) (around (snd e))) b.
Lemma sides_spec b x : inside b x -> have (sides b) x.
Proof.
  intros H k. generalize (H k). unfold in_side. generalize (x k). clear H. revert k.
  induction b; intros [|k] v H; simpl in H; try (replace v with 0 by lra; apply IR.zero_correct).
  exact (IR.join_correct _ _ _ _ _ (around_spec _) (around_spec _) H). now apply IHb.
Qed.
Lemma have_map {A} (f : A -> IA.type) (g : A -> R) d l :
  g d = 0 -> (forall a, has (f a) (g a)) -> have (map f l) (fun k => g (nth k l d)).
Proof. intros E H. induction l; intros [|k]; cbn [map nth]; auto; rewrite E; apply IR.zero_correct. Qed.

Definition extension f :=
  match f with
  | Inv => IA.inv | Exp => IA.exp | Ln => IA.ln | Sqrt => IA.sqrt | Sin => IA.sin | Cos => IA.cos | Atan => IA.atan
  end p.
Fixpoint natural t (xs : list IA.type) :=
  match t with
  | Var j => nth j xs IA.zero | Lit q => around (BigQ.of_Q q) | Num q => around q | Pi => IA.pi p
  | Add a b => IA.add p (natural a xs) (natural b xs) | Mul a b => IA.mul p (natural a xs) (natural b xs)
  | Neg a => IA.neg (natural a xs) | Pow a k => IA.power_int p (natural a xs) (Z.of_nat k)
  | App f a => extension f (natural a xs)
  end.
Lemma power_spec i v k : has i v -> has (IA.power_int p i (Z.of_nat k)) (v ^ k).
Proof. rewrite pow_powerRZ. apply IR.power_int_correct. Qed.
Lemma natural_spec t xs x : have xs x -> has (natural t xs) (eval t x).
Proof.
  intros H. induction t; cbn [natural eval].
  apply H. rewrite numeral_value; apply around_spec. apply around_spec. apply IA.pi_correct.
  now apply IR.add_correct. now apply IR.mul_correct. now apply IR.neg_correct. now apply power_spec.
  destruct f; [apply IR.inv_correct | apply IR.exp_correct | apply IR.ln_correct | apply IR.sqrt_correct
    | apply IR.sin_correct | apply IR.cos_correct | apply IR.atan_correct]; exact IHt.
Qed.
Lemma origin_spec : have [] origin.
Proof. intros []; apply IR.zero_correct. Qed.

(* The same, with constants enclosed once for all boxes, and each atom once a box. *)
Fixpoint compiled table t : list IA.type -> list IA.type -> IA.type :=
  if varies t then
    match t with
    | Add a b => let f := compiled table a in let g := compiled table b in fun xs ys => IA.add p (f xs ys) (g xs ys)
    | Mul a b => let f := compiled table a in let g := compiled table b in fun xs ys => IA.mul p (f xs ys) (g xs ys)
    | Neg a => let f := compiled table a in fun xs ys => IA.neg (f xs ys)
    | Pow a k => let f := compiled table a in fun xs ys => IA.power_int p (f xs ys) (Z.of_nat k)
    | _ => match place t table with Some k => fun _ ys => nth k ys IA.zero | None => fun xs _ => natural t xs end
    end
  else let i := natural t [] in fun _ _ => i.
Definition enclosures rows :=
  let table := filter varies (fold_right atoms [] rows) in
  let code := map (compiled table) rows in
  fun xs => let ys := map (fun t => natural t xs) table in map (fun f => f xs ys) code.
Lemma compiled_spec table xs ys x t :
  have xs x -> have ys (row_values table x) -> has (compiled table t xs ys) (eval t x).
Proof.
  intros X Y. induction t; cbn [compiled]; destruct (varies _) eqn:E;
    try (rewrite (constant _ x origin E); apply natural_spec, origin_spec).
  all: try (destruct (place _ _) eqn:P; [rewrite (place_spec _ x _ _ P); apply Y | now apply natural_spec]).
  now apply IR.add_correct. now apply IR.mul_correct. now apply IR.neg_correct. now apply power_spec.
Qed.
Lemma enclosures_spec rows xs x : have xs x -> have (enclosures rows xs) (row_values rows x).
Proof.
  intros H. unfold enclosures. rewrite map_map. apply (have_map _ (fun t => eval t x)); auto. intros t.
  apply compiled_spec; auto. apply (have_map _ (fun t => eval t x)); auto using natural_spec.
Qed.

(* Facts about constants. *)
Definition plain f :=
  match rational (gap f) with
  | Some q => compares (kind f) 0%bigQ q
  | None => if has_sign (kind f) (natural (gap f) [])
    then true else compares (kind f) 0%bigQ 0%bigQ && same (gap f) (Lit 0)
  end.
Lemma plain_spec {f} : plain f = true -> holds f origin.
Proof.
  unfold plain. rewrite holds_gap. generalize (rational_spec (gap f) origin). destruct (rational _); intros E H.
  - rewrite E, <- value_0. exact (compares_spec H).
  - destruct (has_sign _ _) eqn:S. apply (sign_spec S), natural_spec, origin_spec.
    split_tests. rewrite (same_spec H0). apply compares_spec in H. now rewrite value_0 in H.
Qed.
Definition true_at xs (f : fact) := let (r, a, b) := f in plain (Fact r (put (item xs) a) (put (item xs) b)).
Lemma at_point xs fs : forallb (true_at xs) fs = true -> all_hold fs (field_of xs origin).
Proof.
  intros H. apply all_hold_in. intros [r a b] Hf. generalize (plain_spec (all_spec H _ Hf)). simpl.
  now rewrite !eval_put.
Qed.
Lemma fact_at xs f : true_at xs f = true -> holds f (field_of xs origin).
Proof. intros H. apply (at_point xs [f]). cbn [forallb]. now rewrite H. Qed.
Fixpoint lies_in (s t : spans) :=
  match s, t with
  | [], [] => true
  | (a, b) :: s, (c, d) :: t => if plain (Fact AtMost c a) && plain (Fact AtMost b d) then lies_in s t else false
  | _, _ => false
  end.
Lemma lies_in_spec {s} : forall {t}, lies_in s t = true ->
  length s = length t /\ forall x j, in_side (real_box s) x j -> in_side (real_box t) x j.
Proof.
  induction s as [|[a b] s IH]; intros [|[c d] t] H; try easy. cbn [lies_in] in H.
  destruct (_ && _) eqn:E in H; try easy. split_tests. apply plain_spec in H0, H1. destruct (IH _ H) as [L S].
  split. simpl; congruence. intros x [|j]. unfold in_side; simpl in *; lra. apply (S (fun k => x (Datatypes.S k))).
Qed.

Definition mix (m : mixture) (is : nat -> IA.type) :=
  fold_right (fun e rest => if compares Equal (snd e) 0%bigQ then rest else
    IA.add p (IA.mul p (around (snd e)) (is (fst e))) rest) IA.zero m.
Lemma mix_spec m is v : (forall k, has (is k) (v k)) -> has (mix m is) (mixed m v).
Proof.
  intros H. induction m as [|e m IH]. apply IR.zero_correct. cbn [mix mixed fold_right].
  destruct (compares _ _ _) eqn:E.
  - now rewrite (compares_spec E), value_0, Rmult_0_l, Rplus_0_l.
  - apply IR.add_correct; auto. apply IR.mul_correct. apply around_spec. apply H.
Qed.
Fixpoint Sum n (f : nat -> IA.type) := match n with O => IA.zero | S k => IA.add p (Sum k f) (f k) end.
Lemma Sum_spec n f g : (forall k, (k < n)%nat -> has (f k) (g k)) -> has (Sum n f) (total n g).
Proof. induction n; intros H. apply IR.zero_correct. apply IR.add_correct. apply IHn; auto. apply H; auto. Qed.

(* Of some rows, `slopes` has the derivative of row k by variable j in place k * width + j. *)
Section Rows.
Variables (width : nat) (rows slopes : list term).
Definition guards_of :=
  fold_right (fun g found => if existsb (alike g) found then found else g :: found) [] (flat_map guards rows).
Definition slopes_fit := forallb (guarded guards_of) rows &&
  every (length rows) (fun k => every width (fun j => same (D j (item rows k)) (item slopes (k * width + j)))) &&
  Nat.eqb (length slopes) (length rows * width).
Definition slope_enclosures : box -> option (mixture -> nat -> IA.type) :=
  if match slopes with [] => false | _ => slopes_fit end then
    let G := guards_of in let on_guards := enclosures G in let on_slopes := enclosures slopes in
    fun b => let xs := sides b in let gs := on_guards xs in
      if Nat.eqb (length b) width && every (length G) (fun k => has_sign Less (nth k gs IA.zero))
      then let ss := on_slopes xs in Some (fun m j => mix m (fun k => nth (k * width + j) ss IA.zero))
      else None
  else fun _ => None.
Lemma slopes_spec b S : slope_enclosures b = Some S -> forall m x y, inside b x -> inside b y ->
  exists s, (forall j, (j < length b)%nat -> has (S m j) (s j)) /\
    mixed m (row_values rows y) - mixed m (row_values rows x) = total (length b) (fun j => s j * (y j - x j)).
Proof.
  unfold slope_enclosures. destruct (match slopes with [] => _ | _ => _ end) eqn:F; try easy.
  assert (Fit : slopes_fit = true) by now destruct slopes. clear F. cbv zeta.
  destruct (_ && _) eqn:E; try easy. intros [= <-] m x y X Y. unfold slopes_fit in Fit. split_tests.
  apply Nat.eqb_eq in H, H2.
  destruct (mean_value b (fun z => mixed m (row_values rows z))
    (fun j z => mixed m (fun k => eval (D j (item rows k)) z)) x y) as [z [Z M]]; auto.
  - intros j z s Z. induction m as [|e m IH]; simpl. exact (is_derive_const 0 s).
    apply @is_derive_plus; auto. apply is_derive_scal, D_spec, (guarded_spec guards_of). now apply all_guarded.
    intros g Hg. destruct (In_nth _ _ (Lit 0) Hg) as [k [Hk <-]].
    apply (sign_spec (every_spec H0 k Hk)), enclosures_spec, sides_spec, Z.
  - eexists. split. 2: exact M. intros j Hj. apply mix_spec. intros k.
    replace (eval _ _) with (row_values slopes (z j) (k * width + j)). apply enclosures_spec, sides_spec, Z.
    unfold row_values. destruct (Nat.lt_ge_cases k (length rows)) as [L|L].
    + symmetry. apply same_spec, (every_spec (every_spec H3 k L)). lia.
    + unfold item. rewrite !nth_overflow; auto. nia.
Qed.

(* The natural enclosure of mixtures; with a centre, also the mean value form. *)
Definition bounds : box -> list bigQ -> mixture -> IA.type :=
  let on_rows := enclosures rows in let on_slopes := slope_enclosures in
  fun b centre =>
    let vs := on_rows (sides b) in let direct m := mix m (fun k => nth k vs IA.zero) in
    let c := map (fun q => (q, q)) centre in
    match (if lies_in (spans_of c) (spans_of b) then on_slopes b else None) with
    | None => direct
    | Some slope =>
      let cs := on_rows (sides c) in
      let ds := sides (map (fun j => let q := nth j centre 0%bigQ in
        (BigQ.sub_norm (fst (side b j)) q, BigQ.sub_norm (snd (side b j)) q)) (seq 0 (length b))) in
      fun m => IA.meet (direct m) (IA.add p (mix m (fun k => nth k cs IA.zero))
        (Sum (length b) (fun j => IA.mul p (slope m j) (nth j ds IA.zero))))
    end.
Lemma bounds_spec b centre m x : inside b x -> has (bounds b centre m) (mixed m (row_values rows x)).
Proof.
  intros X. assert (N : has (mix m (fun k => nth k (enclosures rows (sides b)) IA.zero)) (mixed m (row_values rows x)))
    by now apply mix_spec, enclosures_spec, sides_spec.
  unfold bounds. cbv zeta. destruct (lies_in _ _) eqn:L; auto. destruct (slope_enclosures b) as [S|] eqn:E; auto.
  apply IA.meet_correct; auto. set (c j := value (nth j centre 0%bigQ)).
  assert (C : inside (map (fun q => (q, q)) centre) c).
  { apply inside_spec. intros j. unfold side, c. rewrite (map_nth (fun q => (q, q)) centre 0%bigQ). simpl. lra. }
  destruct (slopes_spec b S E m c x) as [s [Hs M]]; auto. intros j. apply (lies_in_spec L), C.
  replace (mixed m (row_values rows x)) with (mixed m (row_values rows c) + total (length b) (fun j =>
    s j * (x j - c j)))
    by lra.
  apply IR.add_correct. now apply mix_spec, enclosures_spec, sides_spec.
  apply Sum_spec. intros j Hj. apply IR.mul_correct. now apply Hs.
  unfold sides. rewrite map_map. set (f := fun k : nat => IA.join _ _).
  rewrite (nth_indep _ _ (f O)), map_nth, seq_nth by now rewrite ?map_length, ?seq_length.
  eapply IR.join_correct; try apply around_spec. cbn [fst snd Nat.add]. rewrite !value_sub.
  generalize (proj1 (inside_spec _ _) X j). unfold c. lra.
Qed.
End Rows.
End Enclosures.
